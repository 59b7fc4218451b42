"""What every run is held against: its own registers, its last observed years, and what human populations do."""
