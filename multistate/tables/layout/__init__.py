"""Where a sheet has its header, labels and figures, and what each column of labels stands for."""
