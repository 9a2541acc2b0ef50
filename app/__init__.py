"""The inside of gridclear. Programs import `gridclear`; names in `app` may change."""
