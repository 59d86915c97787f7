"""Figures from the literature, each with its source."""

# Bayer, Hager, Riedel and Schoenmakers, "Optimal stopping with signatures", Table 2, by H.
FBM_COLUMNS = [("linear", N) for N in (3, 4, 5)] + [("deep", N) for N in (1, 2, 3, 4, 5)]
FBM = {
    hurst: dict(zip(FBM_COLUMNS, row, strict=True))
    for hurst, *row in [
        (0.0, 1.161, 1.331, 1.430, 1.384, 1.582, 1.583, 1.583, 1.583),
        (0.1, 0.760, 0.858, 0.916, 0.929, 1.030, 1.038, 1.042, 1.043),
        (0.2, 0.468, 0.523, 0.553, 0.584, 0.637, 0.646, 0.649, 0.651),
        (0.3, 0.257, 0.285, 0.293, 0.329, 0.355, 0.361, 0.363, 0.364),
        (0.4, 0.107, 0.116, 0.118, 0.140, 0.149, 0.152, 0.152, 0.153),
        (0.5, 0.000, 0.000, 0.000, 0.000, 0.000, 0.000, 0.000, 0.000),
        (0.6, 0.081, 0.084, 0.085, 0.106, 0.112, 0.113, 0.114, 0.114),
        (0.7, 0.146, 0.152, 0.154, 0.191, 0.198, 0.201, 0.201, 0.202),
        (0.8, 0.199, 0.207, 0.208, 0.263, 0.269, 0.272, 0.273, 0.273),
        (0.9, 0.247, 0.256, 0.258, 0.328, 0.332, 0.334, 0.334, 0.334),
        (1.0, 0.296, 0.307, 0.309, 0.395, 0.395, 0.395, 0.395, 0.395),
    ]
}

# The same table's last two columns: the bounds of Becker, Cheridito and Jentzen.
FBM_BOUNDS = {
    0.1: (1.048, 1.049),
    0.2: (0.658, 0.659),
    0.3: (0.369, 0.380),
    0.4: (0.155, 0.158),
    0.5: (0.000, 0.005),
    0.6: (0.115, 0.118),
    0.7: (0.206, 0.207),
    0.8: (0.276, 0.278),
    0.9: (0.336, 0.339),
    1.0: (0.395, 0.395),
}

# The authors' deep N = 3 results with 1,000 dates: results/results_grids.pkl in
# hagerpa/signature_stopping.
FBM_1000_DATES = {0.1: 1.3647, 0.7: 0.2077}

# Table 3 of the paper, by strike: deep policies with N = 1…4.
ELECTRICITY = {
    80: (3.923, 4.062, 4.076, 4.073),
    90: (9.841, 10.185, 10.206, 10.228),
    100: (17.753, 18.279, 18.341, 18.363),
    110: (26.679, 27.352, 27.397, 27.423),
    120: (36.099, 36.854, 36.945, 36.898),
}

# McCrickerd and Pakkanen, "Turbocharging Monte Carlo pricing for the rough Bergomi model",
# Table 2: by rho, the implied volatility at each log-strike.
SMILES = {
    -0.9: {-0.1787: 0.2961, 0.0: 0.2061, 0.1041: 0.1576},
    0.0: {-0.1475: 0.2417, 0.0: 0.2173, 0.1656: 0.2466},
}

# Lower bounds on a three-factor approximation, ± 0.0025, by the number of dates: Data.py in
# SimonBreneis/approximations_to_fractional_stochastic_volterra_equations.
ROUGH_HESTON_PUT = {4: 6.070, 16: 6.249}

# QuantLib's finite differences, by spot.
HESTON_PUT = {9: 1.1028, 10: 0.5172, 11: 0.2124}

# The call on the largest of so many shares, by Becker, Cheridito and Jentzen (2019), Table 1.
MAX_CALL = {2: (13.902, 13.902), 5: (26.138, 26.174)}
