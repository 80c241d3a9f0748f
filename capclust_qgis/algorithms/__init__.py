"""The Processing algorithms. Only a run imports numpy and scipy, so QGIS can list them without."""
