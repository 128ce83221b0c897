"""The self-contained HTML pages of `solve --report` and `reproduce --report`."""
