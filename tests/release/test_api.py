"""The public names. Each is promised, so one may be added here and never taken away."""

import importlib
import subprocess
import sys

import pytest

PUBLIC = {
    "flwr_coma": (
        "ACI AdaHedge Aggregator Bench CalibrationWarning ComaError ComaWarning ConflictError "
        "ForgetfulHedge GroupSummary Hedge InputError Intervals Labels Listener Margin MissBudget Prediction "
        "PredictionSet ProtocolError QuantileTracker QuorumError SiteSummary StateError Summary "
        "UnderCoverageWarning UnknownCaseError vote"
    ),
    "flwr_coma.bulk": "MergedSets merge_arrays",
    "flwr_coma.quantiles": (
        "QuantileAggregator QuantilePrediction QuantileScore QuantileSummary weighted_interval_score"
    ),
    "flwr_coma.client": (
        "AuditRecord Budget BudgetError CrepesPredictor FunctionPredictor MapiePredictor NodeConfig "
        "OnlineConformal Site SplitConformal StoredSite connect load_model make_predictor preset "
        "read_audit site_app check_predictor predictor_checks PrivateConformal PrivateLinear"
    ),
    "flwr_coma.strategies": "CentralizedComa ComaStrategy DecentralizedComa IidComa Stream",
    "flwr_coma.server": (
        "Answer CoordinatorClient Erased GrpcGrid RunConfig SettingsChange SiteStatus Status TlsFiles"
    ),
    "flwr_coma.simulations": "LocalGrid confine_ray simulate",
    "flwr_coma.tables": (
        "Dataset Preparation ReadOptions Replay SetStream load_dataset load_datasets read_sets read_table"
    ),
    "flwr_coma.report": "Run RunWriter load_run write_report",
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_package_exports_what_it_promised(name):
    package = importlib.import_module(name)
    assert sorted(package.__all__) == sorted(PUBLIC[name].split())
    assert all(hasattr(package, public) for public in package.__all__)


def test_the_paths_in_the_released_manual_are_attributes_too():
    code = "import flwr_coma.client as c; c.predictor.Predictor, c.budget.BudgetError"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
