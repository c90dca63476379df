"""From MS1 scans to signals. `quantification.measure` joins the steps, and docs/quantify.md explains them."""
