"""All that steps a plan: one step, a trajectory, and blocks of draws gathered into a labelled dataset."""
