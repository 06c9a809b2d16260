"""Which of the backend, the options and the arguments counts: every pairing, against Aer's own sampler."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_aer.primitives import SamplerV2 as AerSampler

import circ_compile as cc

ABSENT = object()


def misreading(qubit):
    """It flips that qubit for certain, so a shot tells which model was in force."""
    model = NoiseModel()
    model.add_readout_error([[0, 1], [1, 0]], [qubit])
    return model


def strings(sampler, angle=0.0, shots=1):
    circuit = QuantumCircuit(3)
    if angle:
        circuit.rx(angle, range(3))
    circuit.measure_all()
    return sampler.run([circuit], shots=shots).result()[0].data.meas.get_bitstrings()


def made(kind, name, on_backend, in_backend_options, in_run_options, **arguments):
    def given(value):
        return {} if value is ABSENT else {name: value}

    options = {"backend_options": given(in_backend_options), "run_options": given(in_run_options)}
    if on_backend is ABSENT:
        return kind(options=options, **arguments)
    return kind.from_backend(AerSimulator(**{name: on_backend}), options=options, **arguments)


def test_the_noise_model_in_force_is_aers():
    seen = set()
    for places in itertools.product(*[(ABSENT, None, misreading(qubit)) for qubit in range(3)]):
        ours, theirs = (strings(made(kind, "noise_model", *places)) for kind in (cc.SamplerV2, AerSampler))
        assert ours == theirs, places
        seen.update(ours)
    assert seen == {"000", "001", "010", "100"}


def test_the_seed_in_force_is_aers():
    def which_seed(kind, places, argument):
        found = strings(made(kind, "seed_simulator", *places, seed=argument), 1.5, 30)
        return by_seed[kind].get(tuple(found))

    seeds = (100, 200, 300, 400)
    by_seed = {
        kind: {tuple(strings(kind(seed=seed), 1.5, 30)): seed for seed in seeds}
        for kind in (cc.SamplerV2, AerSampler)
    }
    seen = set()
    for *places, argument in itertools.product(
        *[(ABSENT, None, seed) for seed in seeds[:3]], (None, seeds[3])
    ):
        ours = which_seed(cc.SamplerV2, places, argument)
        assert ours == which_seed(AerSampler, places, argument), (places, argument)
        seen.add(ours)
    assert seen == {None, *seeds}


def test_run_options_come_before_a_device_and_its_simulator_may_be_changed():
    for kind in (cc.SamplerV2, AerSampler):
        options = {"run_options": {"noise_model": misreading(1)}}
        assert set(strings(kind.from_backend(GenericBackendV2(3, seed=1), options=options), shots=2000)) == {
            "010"
        }
        sampler = kind()
        sampler._backend.set_options(noise_model=misreading(2))
        assert strings(sampler) == ["100"]


def test_our_own_argument_comes_first_and_says_so():
    sampler = cc.SamplerV2(noise_model=misreading(0), options={"run_options": {"noise_model": misreading(1)}})
    with pytest.warns(cc.CircCompileWarning, match="noise model in options= is ignored"):
        assert strings(sampler) == ["001"]


@pytest.mark.parametrize(
    "option", [{"method": "extended_stabilizer"}, {"matrix_product_state_max_bond_dimension": 2}], ids=str
)
def test_an_option_that_would_change_aers_result_gives_a_warning(option):
    for sampler in (
        cc.SamplerV2(options={"backend_options": option}),
        cc.SamplerV2(options={"run_options": option}),
        cc.SamplerV2.from_backend(AerSimulator(**option)),
    ):
        with pytest.warns(cc.CircCompileWarning, match=f"ignored here: {next(iter(option))}"):
            strings(sampler)


@pytest.mark.filterwarnings("error::circ_compile.CircCompileWarning")
def test_options_of_speed_give_none_and_a_misspelt_one_does():
    quick = {"method": "density_matrix", "max_parallel_threads": 1, "fusion_enable": False}
    assert strings(cc.SamplerV2.from_backend(AerSimulator(**quick))) == ["000"]
    with pytest.warns(cc.CircCompileWarning, match="noisemodel"):
        strings(cc.SamplerV2(options={"run_options": {"noisemodel": misreading(0)}}))


def test_a_generator_seeds_each_job_anew():
    first, second = (cc.SamplerV2(seed=np.random.default_rng(3)) for _ in range(2))
    once = strings(first, 1.5, 30)
    assert once == strings(second, 1.5, 30) != strings(first, 1.5, 30)


@pytest.mark.filterwarnings("ignore")
def test_qiskit_experiments_runs_on_it():
    library = pytest.importorskip("qiskit_experiments.library")
    device = GenericBackendV2(2, seed=1)
    sampler, t1 = cc.SamplerV2.from_backend(device, seed=1), device.qubit_properties(0).t1
    relaxation = library.T1([0], np.linspace(0, 3 * t1, 12))
    relaxation.analysis.set_options(plot=False)
    found = (
        relaxation.run(sampler=sampler, shots=4000).block_for_results().analysis_results("T1", dataframe=True)
    )
    assert found.iloc[0].value.n == pytest.approx(t1, rel=0.1)

    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    data = library.StateTomography(bell).run(sampler=sampler).block_for_results()
    assert data.analysis_results("state_fidelity", dataframe=True).iloc[0].value > 0.95
