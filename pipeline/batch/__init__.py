"""The flow of one batch: plan, learn retention times, measure each run, evaluate, store."""
