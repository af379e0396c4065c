"""Against real Dask schedulers on loopback, with certificates that the tests make."""

import os
import re
import subprocess
from contextlib import suppress
from datetime import UTC, datetime

import psutil
import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from bench_core.store import Store

distributed = pytest.importorskip("distributed")

OURS = "--tls-ca-file ca.pem --tls-cert cert.pem --tls-key key.pem"


@pytest.fixture(scope="module")
def pems(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    ours, foreign = trustme.CA(), trustme.CA()
    past = {"not_before": datetime(2001, 1, 1, tzinfo=UTC), "not_after": datetime(2002, 1, 1, tzinfo=UTC)}
    for prefix, authority, dates in (("", ours, {}), ("foreign-", foreign, {}), ("expired-", ours, past)):
        issued = authority.issue_cert("cluster.test", **dates)
        authority.cert_pem.write_to_path(folder / f"{prefix}ca.pem")
        issued.cert_chain_pems[0].write_to_path(folder / f"{prefix}cert.pem")
        issued.private_key_pem.write_to_path(folder / f"{prefix}key.pem")
        issued.private_key_and_cert_chain_pem.write_to_path(folder / f"{prefix}both.pem")
    key = serialization.load_pem_private_key((folder / "key.pem").read_bytes(), None)
    formats = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    (folder / "locked.pem").write_bytes(key.private_bytes(*formats, serialization.BestAvailableEncryption(b"word")))
    return folder


@pytest.fixture(scope="module")
def places(pems):
    """HOST:PORT of a scheduler with TLS and of one without. Neither has a worker."""
    files = {f"tls_{role}_cert": str(pems / "both.pem") for role in ("scheduler", "worker", "client")}
    security = distributed.Security(tls_ca_file=str(pems / "ca.pem"), **files)
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(protocol="tls://", security=security, **options) as secure,
        distributed.LocalCluster(protocol="tcp://", **options) as plain,
    ):
        yield {"secure": secure.scheduler_address[6:], "plain": plain.scheduler_address[6:]}


def test_cells_run_with_certificates_from_options_or_from_dasks_settings(places, pems, launch, arguments, out):
    address = f"tls://{places['secure']}"
    loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-nanny", "--nthreads", 1]
    read_only = os.environ | {"PDE_BENCH_CACHE": str(pems / "ca.pem" / "cache")}  # The toy method writes checkpoints.
    worker = ["distributed.cli.dask_worker", address, *loopback, *OURS.split()]
    launch(*worker, cwd=pems, env=read_only, stderr=subprocess.DEVNULL)
    settings = {
        "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": "ca.pem",
        "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT": "both.pem",
    }
    for seed, (words, variables) in enumerate([(OURS.split(), {}), ([], settings)]):
        words = [*arguments, "--seeds", seed, "--scheduler", address, *words]
        run = launch("bench_core", *words, cwd=pems, env=os.environ | variables)
        errors = run.communicate(timeout=120)[1]
        assert run.returncode == 0 and "a line of progress" in errors, errors
    assert [record.status for record in Store(out).records()] == ["ok", "ok"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("tls://{secure}", "needs certificates: give --tls-ca-file and --tls-cert"),
        ("tls://{secure} --tls-ca-file ca.pem", "needs certificates: give --tls-cert"),
        (
            "tls://{secure} --tls-ca-file ca.pem --tls-cert cert.pem",
            "cert.pem does not hold its own key: give --tls-key",
        ),
        ("tls://{secure} {ours} --tls-ca-file absent.pem", "--tls-ca-file: cannot read absent.pem: No such file"),
        ("tls://{secure} {ours} --tls-key .", "--tls-key: cannot read .: Is a directory"),
        ("tls://{secure} {ours} --tls-cert key.pem", "--tls-cert: key.pem holds no certificate"),
        ("tls://{secure} {ours} --tls-key foreign-key.pem", "foreign-key.pem is not the key of cert.pem"),
        ("tls://{secure} {ours} --tls-key locked.pem", "locked.pem needs a passphrase"),
        ("tls://{secure} {ours} --tls-ca-file foreign-ca.pem", "its certificate fails the check against --tls-ca-file"),
        ("tls://{secure} --tls-ca-file ca.pem --tls-cert foreign-both.pem", "signed by an authority that it trusts"),
        ("tls://{secure} --tls-ca-file ca.pem --tls-cert expired-both.pem", "--tls-cert must be in date"),
        ("tls://{plain} {ours}", "it does not use TLS"),
        ("tcp://{secure}", "if it uses TLS, give a tls:// address"),
        ("tcp://{plain} {ours}", "--tls-ca-file needs --scheduler with an address like tls://"),
    ],
)
def test_each_mistake_is_named_in_one_line(words, cause, places, pems, command, arguments, monkeypatch):
    import dask

    monkeypatch.chdir(pems)
    with dask.config.set({"distributed.comm.timeouts.connect": "3s"}):
        status, _, errors = command(*arguments, "--scheduler", *words.format(**places, ours=OURS).split())
    assert status == 2 and errors.count("\n") == 1 and cause in errors, errors


def test_the_slurm_example_runs_and_listens_only_where_it_is_told(checkout, launch, arguments, trace, out, tmp_path):
    """`sbatch` starts its first job here and queues the rest for ever. The site's interface is loopback."""
    page = (checkout / "docs" / "cluster.md").read_text("utf-8")
    script = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    assert script.count('"127.0.0.1:') == 2  # Or this test itself would open a port to the network.
    loopback = next(name for name, own in psutil.net_if_addrs().items() if "127.0.0.1" in (a.address for a in own))
    (tmp_path / "slurm.py").write_text(script.replace("ib0", loopback).replace(":8787", ":0"))
    subprocess.run(re.search(r"^openssl .*", page, re.MULTILINE)[0].split(), cwd=tmp_path, check=True)
    stand_ins = {
        "sbatch": 'if mkdir started; then bash -c "$(cat "$1")" >job.log 2>&1 & fi 2>/dev/null; echo Submitted job 7',
        "scancel": "true",
    }
    for name, body in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)

    trace.gate.touch()
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    run = launch("slurm", *arguments[1:], "--seeds", 1, cwd=tmp_path, env=os.environ | {"PATH": path})
    try:
        trace.until(lambda: trace.processes() or run.poll() is not None)
        listening = []
        for process in psutil.process_iter():
            with suppress(psutil.Error, ProcessLookupError):
                if os.getsid(process.pid) == run.pid:
                    listening += [link.laddr.ip for link in process.net_connections() if link.status == "LISTEN"]
        trace.gate.unlink()
        errors = run.communicate(timeout=120)[1]
    finally:
        with suppress(ProcessLookupError):
            os.killpg(run.pid, 9)
    assert run.returncode == 0 and [record.status for record in Store(out).records()] == ["ok"], errors
    assert len(listening) >= 4 and set(listening) == {"127.0.0.1"}  # Two ports each: the scheduler and the worker.
