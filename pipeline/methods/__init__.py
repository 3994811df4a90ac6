"""Method files: TOML with `extends`, and plain compound lists."""
