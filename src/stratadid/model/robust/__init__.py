"""A model beyond the paper, with its mean structure and other errors. See docs/robust.md.

For unit i in cohort s, stratum g and cluster c, the T - 1 first differences of the outcome are

    z_i = eta_g + xi_sg + u_c + v_cg + e_i,    e_i ~ N(0, Sigma_g / (rho_s lambda_i)),

with lambda_i ~ Gamma(nu / 2, nu / 2), which makes e_i Student-t. Differencing removes alpha_i.
"""
