"""When a run stops and what it then claims. `verdict.judge` decides, before every iteration."""
