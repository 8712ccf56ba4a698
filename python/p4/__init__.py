"""Adds `p4.tmp` to the p4runtime package's `p4` when this folder is on PYTHONPATH."""

import pkgutil

__path__ = pkgutil.extend_path(__path__, __name__)
