"""Read MPS and LP files. Each is checked and restated plainly before HiGHS parses it."""
