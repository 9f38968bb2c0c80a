"""EyeLink ASC files: `survey` learns each block's layout and scale, then `reader` streams."""
