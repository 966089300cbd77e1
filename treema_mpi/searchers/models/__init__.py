"""Trust regions on Gaussian processes of the objective and of each constraint."""
