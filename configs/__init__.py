"""The built-in methods, one TOML file each; `shared/` holds what several of them use."""
