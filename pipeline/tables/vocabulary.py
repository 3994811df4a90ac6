"""The headers and words that labs and vendors use, in English and Chinese."""

from pipeline.tables.reader import Columns

_COMPOUND = (
    "compound name",
    "analyte",
    "name",
    "component",
    "化合物",
    "化合物名称",
    "目标物",
    "目标化合物",
    "组分",
    "组分名称",
    "名称",
)
_FILE = ("file name", "data file", "raw file", "文件", "文件名", "文件名称", "数据文件", "数据文件名")
_LEVEL = (
    "cal level",
    "calibration level",
    "级别",
    "水平",
    "校准级别",
    "浓度级别",
    "浓度水平",
    "浓度点",
    "校准点",
    "标准点",
    "校准水平",
)


def _with_unit(unit: str, *names: str) -> tuple[str, ...]:
    return (*names, *(f"{name} {unit}" for name in names))


SAMPLE_COLUMNS: Columns = {
    "file": _FILE,
    "sample": ("sample name", "sample id", "name", "样品", "样品编号", "样品名称", "样品名", "样品号"),
    "type": ("sample type", "类型", "样品类型", "样品类别"),
    "level": _LEVEL,
    "parent": ("parent sample", "原样", "原样编号", "原样品", "母样", "母样编号", "对应样品", "关联样品"),
    "spike": ("spike amount", "加标量", "加标浓度"),
    "size": ("sample size", "取样量"),
    "mass_g": (
        *_with_unit("g", "mass", "weight", "sample mass", "sample weight", "称样量", "质量", "样品质量", "取样质量"),
        "取样量 g",
    ),
    "volume_ml": (*_with_unit("ml", "sample volume", "取样体积", "样品体积", "水样体积"), "取样量 ml"),
    "air_m3": (*_with_unit("m3", "air volume", "采样体积", "采气体积", "标况体积"), "取样量 m3"),
    "final_volume_ml": _with_unit("ml", "final volume", "extract volume", "定容体积"),
    "dilution": ("dilution factor", "dil", "稀释倍数", "稀释因子"),
    "aliquot_pct": _with_unit("%", "aliquot", "分取比例", "分割比例"),
    "dry_matter_pct": _with_unit("%", "dry matter", "干物质", "干物质含量"),
    "moisture_pct": _with_unit("%", "moisture", "含水率", "水分", "含水量"),
    "fat_pct": _with_unit("%", "fat", "脂肪", "脂肪含量"),
    "flask_g": _with_unit("g", "空瓶质量"),
    "flask_with_fat_g": _with_unit("g", "瓶加脂肪质量"),
    "resolving_power": ("分辨率", "静态分辨率"),
    "dynamic_resolving_power": ("动态分辨率",),
    "flow_deviation_pct": _with_unit("%", "flow deviation", "流量偏差"),
    "note": ("notes", "comment", "comments", "remark", "remarks", "备注"),
}

STANDARD_COLUMNS: Columns = {
    "compound": _COMPOUND,
    "added_ng": _with_unit("ng", "加入量", "添加量", "内标加入量", "内标添加量"),
    "acid_factor": ("酸换算系数", "换算系数", "酸盐比"),
    "note": SAMPLE_COLUMNS["note"],
}

COMPOUND_COLUMNS: Columns = {
    "compound": _COMPOUND,
    "precursor_mz": (*_with_unit("m/z", "precursor ion", "母离子", "前体离子"), "precursor", "q1"),
    "product_mz": (*_with_unit("m/z", "product ion", "子离子", "产物离子"), "product", "q3"),
    "mz": ("质荷比", "监测离子"),
    "channel": ("通道",),
    "polarity": ("极性",),
    "collision_energy": ("ce", "碰撞能量"),
    "rt_min": (*_with_unit("min", "retention time", "保留时间"), "rt"),
    "rt_window_min": (*_with_unit("min", "保留时间窗口", "时间窗口"), "rt window"),
    "internal_standard": ("istd", "is", "内标", "内标物"),
    "unit": ("units", "单位"),
    "note": SAMPLE_COLUMNS["note"],
}

EDIT_COLUMNS: Columns = {
    "file": _FILE,
    "compound": _COMPOUND,
    "action": ("操作",),
    "start_min": ("start", "起点"),
    "end_min": ("end", "终点"),
    "level": _LEVEL,
    "reason": ("原因", "理由"),
    "user": (),
    "time": (),
    "sha256": (),
}

RUN_TYPE_WORDS: Columns = {
    "sample": ("unknown", "unk", "analyte", "样品", "试样", "未知", "未知样", "未知样品", "待测样"),
    "calibration": (
        "cal",
        "std",
        "standard",
        "calibrator",
        "calibrant",
        "标准",
        "校准",
        "标准品",
        "标准溶液",
        "标准系列",
        "标准曲线",
        "标曲",
        "校准曲线",
        "校正",
    ),
    "check": ("qc", "ccv", "cc", "quality control", "质控", "核查", "连续校准", "校准核查", "中间点"),
    "blank": ("method blank", "lab blank", "空白", "实验室空白", "方法空白", "空白样", "样品空白"),
    "field_blank": ("全程序空白", "现场空白"),
    "solvent": ("solvent blank", "double blank", "溶剂", "溶剂空白", "试剂空白"),
    "duplicate": ("dup", "replicate", "平行", "平行样", "平行样品"),
    "spike": ("ms", "matrix spike", "spiked", "加标", "加标样", "基体加标", "加标样品", "空白加标"),
    "reference": ("crm", "reference material", "标准物质", "有证标准物质", "质控样", "质控样品"),
    "addition": ("standard addition", "标准加入", "标准加入法"),
    "tune": ("dftpp", "调谐", "仪器性能检查"),
    "resolution": ("分离度", "分离度检查"),
    "sensitivity": ("灵敏度", "灵敏度检查"),
}
