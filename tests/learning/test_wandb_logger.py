import wandb

from l2dive.learning.wandb_logger import ForgivingWandbLogger


def test_a_run_that_has_ended_costs_one_warning_and_no_error(tmp_path, caplog):
    quiet = dict.fromkeys(["x_disable_stats", "x_disable_meta", "x_disable_machine_info", "silent"], True)
    run = wandb.init(dir=tmp_path, mode="offline", reinit="create_new", settings=wandb.Settings(**quiet))
    logger = ForgivingWandbLogger(experiment=run)
    logger.log_metrics({"loss": 1.0}, step=0)
    assert run.summary["loss"] == 1
    run.finish()
    for step in (1, 2):
        logger.log_metrics({"loss": 0.5}, step=step)
    assert caplog.text.count("W&B could not log the training") == 1
