"""The headers and words that labs use, in English and Chinese. Vendors' own are in dialects.toml."""

import re
from collections.abc import Mapping, Sequence

# A column's own name, and the other headers that mean it. Any of them may carry a unit.
Columns = Mapping[str, Sequence[str]]


def _words(text: str) -> tuple[str, ...]:
    """Spaces inside a header do not count, so here they part one word from the next."""
    return tuple(text.split())


# The unit in which each quantity is kept. Where it is empty, the method or the row decides.
COLUMN_UNITS = {
    **dict.fromkeys(_words("mass_g flask_g flask_with_fat_g"), "g"),
    **dict.fromkeys(_words("volume_ml final_volume_ml"), "mL"),
    **dict.fromkeys(_words("aliquot_pct dry_matter_pct moisture_pct moisture_dry_pct fat_pct flow_deviation_pct"), "%"),
    **dict.fromkeys(_words("precursor_mz product_mz mz quantifier_mz"), "m/z"),
    **dict.fromkeys(_words("rt_min rt_window_min rt_width_min start_min end_min"), "min"),
    **dict.fromkeys(_words("size spike concentration"), ""),
    "air_m3": "m3",
    "added_ng": "ng",
    "dilution": "x",
    "label_factor": "x",
    "injection_ul": "µL",
    "collision_energy": "V",
}

_COMPOUND = _words(
    "compound_name analyte name component 化合物 化合物名称 目标物 目标物名称 目标化合物 组分 组分名称 名称"
)
_FILE = _words("file_name data_file data_file_name raw_file 文件 文件名 文件名称 数据文件 数据文件名 数据文件名称")
_LEVEL = _words("cal_level calibration_level 级别 水平 校准级别 浓度级别 浓度水平 浓度点 校准点 标准点 校准水平")
_NOTE = _words("notes comment comments remark remarks 备注")
_UNIT = _words("units 单位 浓度单位 计量单位")

SAMPLE_COLUMNS: Columns = {
    "file": _FILE,
    "sample": _words(
        "sample_id sample_no sample_number sample_code lab_id 样品 样品编号 样品号 样品编码 实验室编号 样品id"
    ),
    "sample_name": _words("name 样品名称 样品名 名称"),
    "type": _words("sample_type 类型 样品类型 样品类别"),
    "level": _LEVEL,
    "concentration": _words("std_conc nominal_concentration 标准浓度 配制浓度 理论浓度"),
    "parent": _words("parent_sample 原样 原样编号 原样品 母样 母样编号 对应样品 关联样品"),
    "spike": _words("spike_amount 加标量 加标浓度"),
    "size": _words("sample_size 取样量 样品量"),
    "mass_g": _words("mass weight sample_mass sample_weight 称样量 质量 样品质量 取样质量 称样质量 样品重量 试样质量"),
    # A bare "volume", or one in µL, is more likely the injection's.
    "volume_ml": _words("sample_volume volume_l 取样体积 样品体积 水样体积"),
    "air_m3": _words("air_volume 采样体积 采气体积 标况体积"),
    "final_volume_ml": _words("final_volume extract_volume 定容体积 最终体积"),
    "dilution": _words("dilution_factor dil 稀释倍数 稀释因子"),
    "aliquot_pct": _words("aliquot 分取比例 分割比例"),
    "dry_matter_pct": _words("dry_matter 干物质 干物质含量"),
    "moisture_pct": _words("moisture 含水率 水分 含水量 水分含量"),
    "moisture_dry_pct": _words("干基含水率 干基含水量 干基水分"),
    "fat_pct": _words("fat 脂肪 脂肪含量"),
    "flask_g": _words("flask 空瓶质量"),
    "flask_with_fat_g": _words("flask_with_fat 瓶加脂肪质量"),
    "resolving_power": _words("分辨率 静态分辨率"),
    "dynamic_resolving_power": _words("动态分辨率"),
    "flow_deviation_pct": _words("flow_deviation 流量偏差"),
    "injection_ul": _words("injection_volume inject_volume inj_vol inj_volume 进样量 进样体积"),
    "preparation": _words("前处理编号 提取编号"),
    "prep_batch": _words("preparation_batch extraction_batch 前处理批次 前处理批号 提取批次"),
    "label_factor": _words("内标倍数 内标加入倍数"),
    "calibration": _words("calibration_set 校准组 曲线名称"),
    "sampled": _words("sampling_date date_sampled collection_date 采样日期 采样时间"),
    "extracted": _words("extraction_date date_extracted 提取日期 前处理日期"),
    "client": _words("customer 委托单位 委托方 客户 客户名称"),
    "matrix": _words("基质 样品基质"),
    "limit": _words("限值表"),
    "only": _words("仅测 仅用于"),
    "unit": _UNIT,
    "note": _NOTE,
}

# The first release passed these columns and headers over, so a lab may have one for something else. A sheet that has
# is read without it, and its rows are flagged.
LATER_COLUMNS = _words(
    "concentration unit moisture_dry_pct injection_ul preparation prep_batch label_factor calibration only "
    "sampled extracted client matrix limit"
)
LATER_HEADERS = _words(
    "sample_no sample_number sample_code lab_id 样品编码 实验室编号 样品id 名称 样品量 称样质量 样品重量 volume_l"
    " 试样质量 最终体积 水分含量 flask flask_with_fat data_file_name 数据文件名称"
)

_LABEL_WORDS = set(
    _words(
        "sample injection inj run sequence seq order line index no nr number id code barcode vial rack tray plate well"
        " position pos location lot batch date time day year temp temperature ph phone latitude longitude"
    )
)


def is_label_header(header: str) -> bool:
    """Whether a header can only name, place or date a row: "Vial position", "进样瓶号". "Vial volume" cannot."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[\u4e00-\u9fff]+", re.sub("pH|°C", "ph", header))
    label = re.compile(r".*(号|位|位置|盘|架|日期|时间|批次|顺序|[温经纬]度|电话)")
    return bool(words) and all(word.lower() in _LABEL_WORDS or label.fullmatch(word) for word in words)


LEVEL_COLUMNS: Columns = {
    "level": (*_LEVEL, *_words("standard std 标准系列 标准溶液 标准编号 系列 曲线点")),
    "concentration": _words("conc amount std_conc nominal_concentration 浓度 质量浓度 标准浓度 配制浓度 理论浓度"),
}
# A corner cell may title both the rows and the columns: "化合物/浓度".
_CORNERS = [
    corner
    for rows in _words("compound analyte 化合物 化合物名称 目标物 组分 名称")
    for columns in _words("level conc concentration 浓度 质量浓度 浓度水平 浓度点 标准点 标准系列 级别")
    for corner in (rows + columns, columns + rows)
]

STANDARD_COLUMNS: Columns = {
    "compound": (*_COMPOUND, *_CORNERS),
    "added_ng": _words("added amount_added added_amount 加入量 添加量 内标加入量 内标添加量"),
    "acid_factor": _words("酸换算系数 换算系数 酸盐比"),
    "unit": _UNIT,
    "note": _NOTE,
}

COMPOUND_COLUMNS: Columns = {
    "compound": _COMPOUND,
    "name_zh": _words("中文名 中文名称"),
    "precursor_mz": _words("precursor precursor_ion q1 母离子 前体离子"),
    "product_mz": _words("product product_ion q3 子离子 产物离子"),
    "mz": _words("质荷比 监测离子"),
    "quantifier_mz": _words("quantifier quant_ion 定量离子 定量子离子"),
    "qualifier_mz": _words("qualifier qualifiers qual_ion 定性离子 定性子离子 辅助离子"),
    "transition": _words("transitions mrm mrm_transition 离子对 监测离子对"),
    "quantifier_transition": _words("quant_transition 定量离子对"),
    "qualifier_transition": _words("qual_transition qualifier_transitions 定性离子对 辅助离子对"),
    "ion_role": _words("ion_type quant/qual 离子类型 定量/定性"),
    "channel": _words("通道"),
    "polarity": _words("极性"),
    "collision_energy": _words("ce 碰撞能量 碰撞能 碰撞电压"),
    "rt_min": _words("rt retention_time 保留时间"),
    "rt_window_min": _words("rt_window 保留时间窗口 时间窗口"),
    "start_min": _words("start_time"),
    "end_min": _words("end_time stop_time"),
    "internal_standard": _words("istd is 内标 内标物 定量内标"),
    "role": _words("用途"),
    "unit": _UNIT,
    "note": _NOTE,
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
    "baseline": ("基线",),
    "baseline_start": (),
    "baseline_end": (),
    "model": ("校准模型",),
    "weight": ("weighting", "权重"),
    "setting": (),
    "value": (),
    "was": (),
}

POOL_WORDS = _words("pool pooled pooled_qc qc_pool pqc 混合质控 混合质控样 混合样")
RUN_TYPE_WORDS: Columns = {
    "sample": _words(
        "unknown unk analyte 样品 试样 未知 未知样 未知样品 待测样 待测样品 实际样品 实际样 普通样 普通样品 常规样品"
        " 检测样品 测试样品 供试品 供试品溶液 样本"
    ),
    "calibration": _words(
        "cal std standard calibrator calibrant calibration_standard std_bracket std_clear std_update start_bracket"
        " end_bracket 标准 校准 标准品 标准溶液 标准系列 标准曲线 标曲 校准曲线 校正 工作曲线 曲线点 标准点 校准点"
        " 标准曲线点 校准标准 校准溶液 标准工作液 标液 对照品 对照品溶液 基质标 基质标曲 基质标准曲线"
    ),
    "check": (
        *_words(
            "qc ccv cc icv quality_control continuing_calibration check_standard 质控 质量控制 核查 连续校准 校准核查"
            " 中间点 曲线中间点 中间浓度点 曲线校核 曲线核查 校核点 核查点 核查标准 中间点校核 校准验证 回测点"
        ),
        *POOL_WORDS,
    ),
    "blank": _words(
        "blk mb method_blank lab_blank matrix_blank procedural_blank 空白 实验室空白 实验空白 室内空白 方法空白 空白样"
        " 空白样品 样品空白 基质空白 过程空白 程序空白 操作空白 空白试验"
    ),
    "field_blank": _words(
        "trip_blank transport_blank equipment_blank 全程序空白 全程空白 全过程空白 现场空白 运输空白 设备空白 采样空白"
        " 淋洗空白"
    ),
    "solvent": _words(
        "solvent_blank double_blank instrument_blank reagent_blank wash 溶剂 溶剂空白 试剂空白 仪器空白"
        " 进样空白 双空白 洗针"
    ),
    "duplicate": _words(
        "dup replicate lab_duplicate field_duplicate 平行 平行样 平行样品 样品平行 平行双样 实验室平行 实验室平行样"
        " 室内平行 现场平行 现场平行样 密码平行 密码平行样 重复样"
    ),
    "spike": _words(
        "ms msd lcs matrix_spike matrix_spike_dup matrix_spike_duplicate blank_spike spiked 加标 加标样 加标样品"
        " 基体加标 基质加标 样品加标 实际样品加标 空白加标 空白加标样 基体加标样 加标回收 加标回收样 加标平行"
        " 加标平行样 基体加标平行"
    ),
    "reference": _words(
        "crm srm reference_material 标准物质 有证标准物质 有证标准样品 有证标样 质控样 质控样品 参考物质"
    ),
    "addition": _words("standard_addition 标准加入 标准加入法"),
    "tune": _words("dftpp tune_check 调谐 仪器性能检查"),
    "resolution": _words("分离度 分离度检查"),
    "sensitivity": _words("response_check 灵敏度 灵敏度检查"),
}

ROLE_WORDS: Columns = {
    "target": _words("analyte light false no n 0 目标物 否"),
    "surrogate": _words("surr 替代物"),
    "standard": _words(
        "is istd internal_standard heavy true yes y 1 monitor monitored injection_standard 内标 内标物 进样内标 监控 是"
    ),
}
POLARITY_WORDS: Columns = {
    "positive": ("+", "pos", "es+", "esi+", "正", "正离子"),
    "negative": ("-", "−", "neg", "es-", "esi-", "负", "负离子"),
}

COUNTER_WORDS = ("序号", "no", "#", "index", "row", "行号", "序号no")
# A remark with one of these words is about a solution that is neither a sample nor a level.
OTHER_SOLUTION = re.compile(
    r"储备|贮备|母液|中间液|使用液|标液|混标|标准溶液[^浓]*稀释|逐级|内标(?![法加添])|替代物|由\s*\d|stock|\bfrom\b|internal|surrogate|\bISTD\b",
    re.IGNORECASE,
)

# Patterns for the first cell of a row that is no data.
END_WORDS = ("以下空白", "以下无正文", "以下无内容", "本页以下空白", "结束", "完", "end( of \\w+)?", "nothing follows")
NOTE_WORDS = (
    "备注",
    "注",
    "说明",
    r"共\s*\d+\s*[个份针].*",
    "合计",
    "总计",
    "totals?",
    "notes?",
    "remarks?",
    "comments?",
)
SIGNATURE_WORDS = (
    "(分析|检测|检验|测试|校核|校对|复核|审核|批准|记录|配制|制表|填表|操作)(人员?|者|员|日期|时间)?",
    "日期|签名|签字",
    r"第\s*\d*\s*页.*|共\s*\d+\s*页.*|page \d+.*",
    r"(analy[sz]ed|prepared|checked|reviewed|approved|verified) by|analyst|reviewer|operator|signature|signed|date",
)
