"""The `semigen` command. Internal."""
