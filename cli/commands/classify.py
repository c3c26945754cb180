"""`ketwise classify`: labels for the rows of a table, or for images."""

import typer

from ketwise.cli import classify_options as own
from ketwise.cli import flags, options


def classify(
    context: typer.Context,
    data: own.DataArgument,
    target: own.TargetOption = None,
    classes: own.ClassesOption = None,
    predict: own.PredictOption = None,
    out: options.OutOption = None,
    plot: own.PlotOption = None,
    model: own.ModelOption = own.Model.GP,
    training: own.TrainingOption = own.Training.SPSA,
    iterations: own.IterationsOption = None,
    precision: own.PrecisionOption = None,
    depth: options.DepthOption = 3,
    activation: options.ActivationOption = options.Activation.RELU,
    noise_variance: options.NoiseVarianceOption = 0.1,
    tune: options.TuneOption = False,
    max_rows: options.MaxRowsOption = None,
    backend: options.BackendOption = "local",
    shots: options.ShotsOption = None,
    seed: options.SeedOption = None,
    dry_run: options.DryRunOption = False,
    tol: options.TolOption = 1e-4,
    evolution: options.EvolutionOption = options.Evolution.EXACT,
    degree: options.DegreeOption = None,
    accuracy: options.AccuracyOption = None,
    readout: options.ReadoutOption = options.Readout.AUTO,
    ignore: options.IgnoreOption = None,
    categorical: options.CategoricalOption = None,
    decimal: options.DecimalOption = None,
    dates: options.DatesOption = None,
    sheet: options.SheetOption = None,
    labels: own.LabelsOption = None,
    pool: own.PoolOption = 1,
) -> None:
    """Label the rows of a table, or images.

    The model is a quantum Gaussian process, neuron or perceptron.
    """
    from ketwise.cli import classifiers, classify_report, gp_model
    from ketwise.cli.image_samples import load_image_samples
    from ketwise.cli.outputs import backend_files, check_outputs
    from ketwise.cli.reading.grid import Hints
    from ketwise.cli.reading.image_sources import check_same_kind, holds_images
    from ketwise.cli.running import ADAPTIVE, Run
    from ketwise.cli.samples import load_labelled_samples
    from ketwise.cli.selection import Selection

    images = holds_images(data)
    own.refuse_inapplicable(own.given_options(context), model, data, images)
    check_same_kind(data, predict)
    check_outputs([out, plot], inputs=[data, predict, labels, *backend_files(backend)])
    classify_report.check_plot(plot, model, predict)

    run = Run(backend, shots, seed, dry_run)
    classifier: classifiers.Classifier
    if model is own.Model.NEURON:
        classifier = classifiers.Neuron(training, iterations, run)
    elif model is own.Model.PERCEPTRON:
        classifier = classifiers.Perceptron(precision, iterations, run)
    else:
        parameters = gp_model.gp_parameters(
            depth=depth,
            activation=activation,
            noise_variance=noise_variance,
            tune=tune,
            evolution=evolution,
            degree=degree,
            accuracy=accuracy,
            readout=readout,
            tol=tol,
            run=run,
        )
        classifier = classifiers.GaussianProcess(parameters, run)

    selection = Selection(
        Hints(decimal, dates, sheet),
        ignore or [],
        categorical or [],
        max_rows,
        seed or 0,
        classes or [],
        classifier.row_limit,
        classifier.copies,
    )
    if images:
        samples = load_image_samples(
            data, predict, selection, labels=labels, pool=pool, outputs=[out, plot]
        )
    else:
        samples = load_labelled_samples(data, predict, target, selection)
    with run.circuits(estimate=ADAPTIVE if classifier.adaptive else None, options=flags.LEARNING):
        result = classifier.classify(samples)
    classify_report.report(samples, result, model, out, plot)
