"""The ``hdcs`` command."""

import subprocess
import sys

import pytest

import hdcs
from hdcs._cli._command import main

LIST_UNCOMPILED = """
import sys
from numba.core.dispatcher import Dispatcher
from hdcs.__main__ import main
assert main(["compile"]) == 0
modules = [module for name, module in sys.modules.items() if name.startswith("hdcs.")]
found = {k for module in modules for k in vars(module).values() if isinstance(k, Dispatcher)}
kernels = [k for k in found if not k.targetoptions.get("no_cpython_wrapper")]
print(len(kernels) > 15, sorted(k.__name__ for k in kernels if not k.signatures))
"""


@pytest.mark.long
def test_the_compile_command_reaches_every_kernel():
    printed = subprocess.check_output([sys.executable, "-c", LIST_UNCOMPILED], text=True)
    assert printed.splitlines()[-1] == "True []"


def test_the_version_is_printed(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out.strip() == hdcs.__version__
