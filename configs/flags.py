"""Every flag that is not a check's name, with its English and its Chinese. The manual explains each."""

# Doubts about one peak. Each is about its `area`, about which `peak` it is, or about the `absence` of one.
# They are stored as bits, so their order is part of the format: add at the end only.
# `poor_fit` is found only in outputs of format 2.
PEAK_FLAGS = {
    "weak": ("area", "weak against the noise", "信号相对噪声偏弱"),
    "broad": ("area", "long tail", "严重拖尾"),
    "wide": ("area", "wider than its standard", "峰宽大于标准"),
    "fused": ("area", "high valley", "峰谷偏高"),
    "shoulder": ("area", "shoulder", "肩峰"),
    "skimmed": ("area", "skimmed off a larger peak", "切线撇峰"),
    "cut_off": ("peak", "cut off by the window", "被采集窗口截断"),
    "baseline": ("area", "uncertain baseline", "基线不确定"),
    "spike": ("area", "spike or lost scans", "尖峰或丢失扫描"),
    "clipped": ("peak", "clipped apex", "平顶峰"),
    "ambiguous": ("peak", "another peak may be the compound", "邻近另有色谱峰"),
    "ambiguous_trace": ("peak", "several traces fit", "多个通道均匹配"),
    "off_retention": ("peak", "off its expected time", "偏离预期保留时间"),
    "hidden_by_flank": ("absence", "a neighbour's flank could hide it", "可能被相邻峰的峰侧掩盖"),
    "hidden_by_hump": ("absence", "a hump could hide it", "可能被基线隆起掩盖"),
    "hidden_by_peak": ("absence", "an unassigned peak is in the way", "附近有未归属的峰"),
    "poor_fit": ("peak", "the fit leaves more than noise", "拟合残差大于噪声"),
    "unlike_lesson": ("peak", "does not fit the lesson", "与示教不符"),
    "unlike_batch": ("peak", "unlike the other runs", "与本批其他进样不一致"),
}

# Flags of a result, with the mark that stands for each where there is no room for words.
RESULT_FLAGS = {
    "not_identified": ("✕", "not identified", "定性不符"),
    "not_quantified": ("✕", "not quantified", "无法定量"),
    "no_tef": ("✕", "no TEF", "无毒性当量因子"),
    "doubtful": ("?", "doubtful integration", "积分存疑"),
    "unconfirmed": ("?", "identification not fully checked", "定性依据不全"),
    "injections_differ": ("?", "injections differ", "多次进样不一致"),
    "extrapolated": ("?", "under a range whose lower levels failed", "低于校准范围，且更低的校准点不合格"),
    "assumed_amount": ("?", "the label's added amount is assumed", "内标加入量为推定值"),
    "unused_input": ("?", "input that was not used", "有未使用的输入"),
    "unusual_run": ("?", "unlike the rest of the batch", "与本批其他进样明显不同"),
    "large_intercept": ("?", "the curve's intercept matters", "校准曲线截距影响显著"),
    "ion_ratio_qualified": ("?", "reported although its ion ratio failed", "离子丰度比不合格，仍报告数值"),
    "order": ("?", "run order in doubt", "进样顺序存疑"),
    "below_loq": ("↓", "below LOQ", "低于测定下限"),
    "below_range": ("↓", "below the lowest standard", "低于最低校准点"),
    "edited": ("✎", "edited by hand", "手动修改"),
    "calibration_edited": ("✎", "calibration edited", "校准经手动修改"),
    "confirmed": ("✎", "identified by hand", "人工确认定性"),
    "blank_edited": ("✎", "blank edited", "空白经手动修改"),
    "below_lod": ("", "below LOD", "低于检出限"),
    "standard_addition": ("", "standard addition", "标准加入法"),
    "mean": ("", "mean of repeats", "重复测定均值"),
    "fitted": ("", "from a fit", "拟合定量"),
    "taught": ("", "follows a lesson", "按示教积分"),
    "empc": ("", "EMPC", "EMPC"),
    "not_acquired": ("", "not acquired", "未采集"),
    "incomplete": ("", "incomplete", "组分不全"),
    "excluded": ("", "excluded", "已剔除"),
}


def doubts_about(subject: str) -> tuple[str, ...]:
    return tuple(name for name, (about, _, _) in PEAK_FLAGS.items() if about == subject)


def flag_terms(lang: str) -> dict[str, str]:
    """Two doubts share their names with checks, so each doubt is also under "doubt:" and its name."""
    flags = PEAK_FLAGS | RESULT_FLAGS | {f"doubt:{name}": row for name, row in PEAK_FLAGS.items()}
    return {name: chinese if lang == "zh" else english for name, (_, english, chinese) in flags.items()}
