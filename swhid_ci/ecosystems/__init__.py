"""A module or a folder for each way of vendoring. Nothing imports these: `core/ecosystems.py` names them."""
