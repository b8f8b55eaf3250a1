from ..adjustment import Assessment, Fit, dataset, result_variables


def adjust(network, frame=None, **settings):
    fit = Fit.of(network.with_settings(**settings), frame)
    if fit.is_gross:
        fit.approach()
    fit.converge()
    return dataset(fit, result_variables(fit, Assessment(fit)))
