"""The two methods of Prakash and Zhang (arXiv:2405.00198), in the order of their section 3 and with its numbers.

The model at point i is duᵢ/dt + Lⁱ · u_Ω + Nⁱ · z(u_Ω) = 0, where u_Ω has the values on its stencil, and z(u_Ω) is
uᵢ u_Ω. The code gathers Lⁱ and Nⁱ in one vector θ, and what they multiply in the columns of X. Elsewhere, L is A.

    point_by_point   (13)        one regression a point: minimise ‖duᵢ/dt + X θ‖²
    ldo              (14), (15)  the LDO: with the ridge penalty β₁ ‖Lⁱ‖² + β₂ ‖Nⁱ‖²
    gershgorin       (22), (28)  the condition on one row that makes the whole operator stable
    sldo             (23), (27)  the S-LDO: the regression under that condition
    slsqp                        the optimiser that the authors used for it
"""
