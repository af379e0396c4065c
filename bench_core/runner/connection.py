"""Connecting to a Dask scheduler, with or without TLS, and saying in one line why that failed."""

import logging
import os
import ssl
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from bench_core.errors import InputError

_ENCRYPTED = ("tls://", "wss://")
_SETTINGS = {
    "--tls-ca-file": "distributed.comm.tls.ca-file",
    "--tls-cert": "distributed.comm.tls.client.cert",
    "--tls-key": "distributed.comm.tls.client.key",
}
"""Our options, which are spelt as those of `dask worker`, and where Dask's configuration holds each."""


class _LockedKey(Exception):
    """The private key is encrypted."""


def certificates(
    address: str | None, authority: Path | None, certificate: Path | None, key: Path | None
) -> AbstractContextManager[object]:
    """Within this block, the files that are given replace those of Dask's configuration."""
    given = {option: path for option, path in zip(_SETTINGS, (authority, certificate, key), strict=True) if path}
    if not given:
        return nullcontext()
    if not (address or "").startswith(_ENCRYPTED):
        raise InputError(f"{next(iter(given))} needs --scheduler with an address like tls://HOST:8786")
    return _dask().config.set({_SETTINGS[option]: str(path.expanduser()) for option, path in given.items()})


def connect(address: str) -> Any:
    """A `distributed.Client`."""
    _dask()
    from distributed import Client

    for name in ("distributed", "distributed.client", "tornado.general"):  # Their output repeats our one-line errors.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    if address.startswith(_ENCRYPTED):
        _check_files(address)
    try:
        return Client(address, set_as_default=False)
    except Exception as error:  # Sockets, OpenSSL, Tornado and Dask each have their own kinds.
        raise InputError(f"cannot reach a Dask scheduler at {address}: {_diagnosis(address, error)}") from error


def _dask() -> ModuleType:
    try:
        import dask
        import distributed  # noqa: F401  (It adds its settings to Dask's.)
    except ImportError as error:
        raise InputError("--scheduler needs Dask; install it with: pip install 'dask[distributed]'") from error
    return dask


def _check_files(address: str) -> None:
    """OpenSSL's errors name no file, so the files are loaded here first, one at a time."""
    config = _dask().config
    if config.get("distributed.client.security-loader", None):
        return
    files = {option: config.get(setting, None) for option, setting in _SETTINGS.items()}
    if missing := [option for option in ("--tls-ca-file", "--tls-cert") if not files[option]]:
        raise InputError(f"{address} needs certificates: give {' and '.join(missing)}")
    if any(
        "\n" in (file or "") for file in files.values()
    ):  # Dask also takes a file's text, which is not for printing.
        return
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    for option, file in files.items():
        try:
            if file and option == "--tls-key":
                open(file, "rb").close()
            elif file:
                context.load_verify_locations(file)
        except ssl.SSLError as error:
            raise InputError(f"{option}: {file} holds no certificate in PEM format") from error
        except OSError as error:
            raise InputError(f"{option}: cannot read {file}: {error.strerror}") from error

    certificate, key = files["--tls-cert"], files["--tls-key"]

    def locked() -> NoReturn:
        raise _LockedKey

    try:
        context.load_cert_chain(certificate, key, locked)
    except _LockedKey:
        if not os.isatty(0):  # On a terminal, OpenSSL asks for the passphrase when Dask loads the key.
            raise InputError(f"{key or certificate} needs a passphrase, and there is no terminal to ask on") from None
    except ssl.SSLError as error:
        if key:
            raise InputError(f"--tls-key: {key} is not the key of {certificate}") from error
        raise InputError(f"{certificate} does not hold its own key: give --tls-key") from error


def _diagnosis(address: str, error: BaseException) -> str:
    from distributed.comm import CommClosedError

    for cause in _causes(error):
        if isinstance(cause, ssl.SSLCertVerificationError):
            return f"its certificate fails the check against --tls-ca-file ({cause.verify_message})"
    if not address.startswith(_ENCRYPTED):
        if isinstance(error, CommClosedError):
            return "it closed the connection; if it uses TLS, give a tls:// address and certificates"
        return f"{error}; an address looks like tcp://HOST:8786"
    # A scheduler without TLS speaks first. Tornado or OpenSSL objects, whichever sees that sooner.
    if any(sign in str(cause) for cause in _causes(error) for sign in ("not idle", "WRONG_VERSION_NUMBER")):
        return "it does not use TLS; its address starts with tcp://"
    if isinstance(error, CommClosedError):
        return "it closed the connection; --tls-cert must be in date, and signed by an authority that it trusts"
    return f"{error}; an address looks like tls://HOST:8786"


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__
