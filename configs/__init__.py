"""The presets, as commented TOML."""
