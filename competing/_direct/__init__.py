"""Direct regression of the risk, or of the time lost, by way of pseudo-values.

Subject i has a pseudo-value θ_ik at each time τ_k. With g the link, the model is

    g(E θ_ik) = α_k + x_i'β.

============== ==================================================================
``model``      The options, and the way from a formula to results
``estimation`` Least squares on the pseudo-values, and the covariance
``checks``     Times that cannot be used, and the cautions on censoring
``results``    The measures' names, the test of constant effects, and predictions
``fitted``     The values for new rows, from a fit or from a file
``saving``     The kind of saved model
============== ==================================================================
"""
