from hoist_fenicsx.laws.tube import GasTube

RiemannLaw = GasTube
