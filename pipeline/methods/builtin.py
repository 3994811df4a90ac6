"""Where the built-in methods are."""

from pathlib import Path

import configs
from pipeline.text.decoding import fold

CONFIGS = Path(configs.__file__).resolve().parent


def builtin_names() -> list[str]:
    return sorted(path.stem for path in CONFIGS.glob("*.toml"))


def builtin_path(name: str) -> Path | None:
    """The file of a built-in method, or of a shared part such as "shared/general"."""
    paths = {fold(path.relative_to(CONFIGS).with_suffix("").as_posix()): path for path in CONFIGS.rglob("*.toml")}
    return paths.get(fold(name))
