"""The optimal estimator as a list of steps, which linear and nonlinear models share."""
