"""Where a run stands: its best point, its bounds, its region and its history."""
