import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

from numba.core.dispatcher import Dispatcher

import spinelab as sl
from spinelab.model.model import settings_of


def kernels():
    modules = [module for name, module in sys.modules.items() if name.startswith("spinelab.")]
    found = {
        item for module in modules for item in vars(module).values() if isinstance(item, Dispatcher)
    }
    return [item for item in found if item.targetoptions.get("inline") != "always"]


def test_kernels_are_cached_and_release_the_gil():
    assert len(kernels()) > 20
    for kernel in kernels():
        assert kernel.targetoptions["nogil"] and kernel.stats.cache_path


def test_no_change_of_parameter_compiles_anything():
    simulations = [sl.Simulation(preset(), 1) for preset in sl.presets.PRESETS.values()]
    for simulation in simulations:
        simulation.run(30)
    compiled = {kernel: len(kernel.signatures) for kernel in kernels()}
    for simulation in simulations:
        for key, setting in settings_of(simulation.model).items():
            if setting.meaning.live:
                simulation.set({key: setting.value * 0.9})
                simulation.run(1)
    sl.Simulation(sl.presets.spine_phase(0.5, count=10, alpha3=0), 2).run(3)
    assert compiled == {kernel: len(kernel.signatures) for kernel in kernels()}


def test_a_run_is_the_same_on_any_number_of_threads():
    code = """
import hashlib, spinelab as sl
crowd = sl.presets.spine_phase(count=20000, reaction_radius=0.01)
for model in crowd, sl.presets.gray_scott("spine"):
    run = sl.Simulation(model, 4)
    data = [run.run(15).counts.values, *run.fields.values(), run.particles.face.values]
    print(hashlib.sha256(b"".join(part.tobytes() for part in data)).hexdigest())
"""
    pools = ("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS")
    one, three = (
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | dict.fromkeys(pools, n)
        )
        for n in "13"
    )
    assert one == three and len(one.split()) == 2


def test_runs_in_two_threads_at_once_do_not_disturb_each_other():
    model = sl.presets.spine_phase()

    def run(seed):
        return sl.Simulation(model, seed).run(40)

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(run, (1, 2))
    assert first.identical(run(1)) and second.identical(run(2))
    assert not first.identical(second)


def test_the_server_can_tell_a_first_start(monkeypatch, tmp_path):
    from spinelab.ui.server import serve

    sl.Simulation(sl.Model(sl.shapes.sphere(faces=320), [sl.Species("A", 0.1, count=5)]))
    assert serve._is_compiled()
    monkeypatch.setattr(serve, "locate", Mock(stats=Mock(cache_path=str(tmp_path))))
    assert not serve._is_compiled()
