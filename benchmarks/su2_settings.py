"""SU2's options: the gas, the boundaries, and the fastest schemes that were found to settle."""

GAS_CONSTANT, VISCOSITY, STREAM = 287.058, 1.44e-5, 220.0
COMMON = {
    "FLUID_MODEL": "IDEAL_GAS",
    "GAMMA_VALUE": 1.4,
    "GAS_CONSTANT": GAS_CONSTANT,
    "FREESTREAM_TEMPERATURE": STREAM,
    "REF_DIMENSIONALIZATION": "FREESTREAM_VEL_EQ_ONE",
    "MARKER_MONITORING": "(body)",
    "MARKER_FAR": "(stream)",
    "MARKER_SYM": "(centre)",
    "MARKER_SUPERSONIC_OUTLET": "(exit)",
    "NUM_METHOD_GRAD": "GREEN_GAUSS",
    "TIME_DISCRE_FLOW": "EULER_IMPLICIT",
    "LINEAR_SOLVER": "FGMRES",
    "LINEAR_SOLVER_PREC": "ILU",
    "LINEAR_SOLVER_ERROR": 0.1,
    "CONV_CAUCHY_ELEMS": 4,
    "CONV_STARTITER": 5,
}
SLAU2 = {"CONV_NUM_METHOD_FLOW": "SLAU2", "USE_ACCURATE_FLUX_JACOBIANS": "YES"}
FIRST_ORDER = SLAU2 | {
    "MUSCL_FLOW": "NO",
    "CFL_NUMBER": 5,
    "CFL_ADAPT": "YES",
    "CFL_ADAPT_PARAM": "(0.5, 1.2, 2, 50, 0.9)",
    "LINEAR_SOLVER_ITER": 5,
    "CONV_CAUCHY_EPS": 1e-4,
    "ITER": 150,
}
NEWTON_KRYLOV = {
    "RESTART_SOL": "YES",
    "NEWTON_KRYLOV": "YES",
    "NEWTON_KRYLOV_IPARAM": "(0, 0, 1)",
    "NEWTON_KRYLOV_DPARAM": "(0, 0.1, -6, 1e-5)",
    "ITER": 100,
}


def inviscid(mach, axisymmetric=False, degrees=0.0):
    """SU2's sideslip turns the stream toward +y, as hoist's incidence does."""
    return {
        "SOLVER": "EULER",
        "MACH_NUMBER": mach,
        "SIDESLIP_ANGLE": degrees,
        "AXISYMMETRIC": "YES" if axisymmetric else "NO",
        "MARKER_EULER": "(body)",
        "CONV_FIELD": "DRAG",
    }


def laminar(mach, reynolds, wall):
    return {
        "SOLVER": "NAVIER_STOKES",
        "MACH_NUMBER": mach,
        "REYNOLDS_NUMBER": reynolds,
        "REYNOLDS_LENGTH": 1,
        "PRANDTL_LAM": 0.71,
        "MU_REF": VISCOSITY,
        "MU_T_REF": STREAM,
        "SUTHERLAND_CONSTANT": 110.4,
        "MARKER_ISOTHERMAL": f"(body, {wall})",
        "CONV_FIELD": "(TOTAL_HEATFLUX, MAXIMUM_HEATFLUX)",
    }


def heat_scale(mach, reynolds):
    """ρ∞V∞³/2 in SI units, for a radius of 1 m."""
    return reynolds * VISCOSITY * mach**2 * 1.4 * GAS_CONSTANT * STREAM / 2


def central(across, patience=100):
    """For forces, with so many cells across the layer.

    JST has no limiter, and settles on fitted grids where SLAU2, Roe, HLLC, AUSM and MSW often do
    not. A grid's error goes as 1 / across², and a step must change the drag by ``patience`` times
    less than that.
    """
    return NEWTON_KRYLOV | {
        "CONV_NUM_METHOD_FLOW": "JST",
        "MUSCL_FLOW": "NO",
        "CFL_NUMBER": 25 * across,
        "LINEAR_SOLVER_ITER": 10,
        "CONV_CAUCHY_EPS": 1 / (patience * across**2),
    }


def upwind(across):
    """For heating, since SLAU2 keeps the boundary layer sharp and the stagnation line clean."""
    return (NEWTON_KRYLOV | SLAU2) | {
        "MUSCL_FLOW": "YES",
        "SLOPE_LIMITER_FLOW": "VENKATAKRISHNAN_WANG",
        "NUM_METHOD_GRAD_RECON": "LEAST_SQUARES",
        "CFL_NUMBER": 4 * across,
        "CFL_ADAPT": "YES",
        "CFL_ADAPT_PARAM": "(0.7, 1.5, 10, 5000, 0.5)",
        "LINEAR_SOLVER_ITER": 20,
        "LINEAR_SOLVER_ILU_FILL_IN": 1,
        "CONV_CAUCHY_EPS": 1e-4,
    }
