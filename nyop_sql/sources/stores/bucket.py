"""An S3 bucket, with the keys, region and endpoint from where AWS's own tools take them."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

from nyop_sql.errors import InputError, NyopError
from nyop_sql.sources.stores.copied import failing_as, from_extra
from nyop_sql.sources.stores.folders import Folders

_ADVICE = "Check the address, the network, and AWS_ACCESS_KEY_ID or AWS_PROFILE."
_NOT_THERE = ("403", "404", "AccessDenied", "NoSuchKey")


def key_of(path: PurePath) -> str:
    return "/".join(path.parts)


def _prefix(folder: PurePath) -> str:
    return "".join(f"{part}/" for part in folder.parts)


class Bucket(Folders):
    def __init__(self, name: str) -> None:
        self._name, self._root = name, f"s3://{name}"
        boto3, config, errors = (
            from_extra(module, "s3", self._root)
            for module in ("boto3", "botocore.config", "botocore.exceptions")
        )
        self._refusal = errors.ClientError
        self._listed: list[tuple[str, set[str]]] = []
        patience = config.Config(
            connect_timeout=10, retries={"mode": "standard", "total_max_attempts": 3}
        )
        with self._asking():
            self._session = boto3.Session()
            self._client = self._session.client("s3", config=patience)

    @contextmanager
    def _asking(self, key: str = "") -> Iterator[None]:
        with failing_as(f"{self._root}/{key}", _ADVICE):
            try:
                yield
            except self._refusal as error:
                code = error.response.get("Error", {}).get("Code")
                if code == "NoSuchBucket":
                    raise InputError(f"There is no bucket {self._root}. Check its name.") from None
                if code in ("PreconditionFailed", "NoSuchKey"):
                    raise changed(f"{self._root}/{key}") from None
                raise

    @contextmanager
    def _probing(self, key: str) -> Iterator[None]:
        """Ends the block quietly if there is no such thing, or we may not see it."""
        with self._asking(key):
            try:
                yield
            except self._refusal as error:
                if error.response.get("Error", {}).get("Code") not in _NOT_THERE:
                    raise

    def _entries(self, prefix: str, **limits: str) -> Iterator[Any]:
        pages = self._client.get_paginator("list_objects_v2")
        for page in pages.paginate(Bucket=self._name, Prefix=prefix, **limits):
            yield from page.get("Contents", ())

    def objects(self, prefix: str, *, is_deep: bool) -> dict[str, str]:
        """The ETag of each file whose key starts with `prefix`."""
        with self._asking(prefix):
            entries = self._entries(prefix) if is_deep else self._entries(prefix, Delimiter="/")
            tags = {entry["Key"]: entry["ETag"] for entry in entries}
        if is_deep:
            ends = ((key, end) for key in tags for end, mark in enumerate(key, 1) if mark == "/")
            self._listed.append((prefix, {key[:end] for key, end in ends}))
        return {key: tag for key, tag in tags.items() if not key.endswith("/")}

    def etag(self, key: str) -> str | None:
        with self._probing(key):
            return str(self._client.head_object(Bucket=self._name, Key=key)["ETag"])
        return None

    def download(self, key: str, etag: str, target: Path) -> None:
        with self._asking(key), target.open("wb") as file:
            answer = self._client.get_object(Bucket=self._name, Key=key, IfMatch=etag)
            shutil.copyfileobj(answer["Body"], file, 2**20)
            if file.tell() != answer["ContentLength"]:
                raise OSError("the download was cut short")

    def names(self, folder: PurePath) -> Iterator[str]:
        prefix = _prefix(folder)
        with self._asking(prefix):
            for entry in self._entries(prefix, Delimiter="/"):
                yield entry["Key"].removeprefix(prefix)

    def times(self, folder: PurePath) -> dict[PurePath, float]:
        with self._asking(prefix := _prefix(folder)):
            entries = self._entries(prefix)
            return {PurePosixPath(e["Key"]): e["LastModified"].timestamp() for e in entries}

    def has(self, folder: PurePath) -> bool:
        prefix = _prefix(folder)
        for start, found in self._listed:  # Or each partition would take three requests.
            if prefix.startswith(start):
                return prefix in found
        with self._probing(prefix):
            page = self._client.list_objects_v2(Bucket=self._name, Prefix=prefix, MaxKeys=1)
            return bool(page.get("Contents"))
        return False

    def tag(self, file: PurePath) -> str:
        if (etag := self.etag(key_of(file))) is None:
            raise InputError(f"{self.address(file)} isn't there, or may not be read. {_ADVICE}")
        return etag

    def address(self, path: PurePath) -> str:
        return "/".join([self._root, *path.parts])

    def access(self) -> dict[str, str]:
        keys, meta = self._session.get_credentials().get_frozen_credentials(), self._client.meta
        region = meta.region_name
        with suppress(self._refusal):  # Unlike ours, the other clients follow no redirect.
            region = self._client.head_bucket(Bucket=self._name).get("BucketRegion", region)
        is_default = meta.endpoint_url in (
            "https://s3.amazonaws.com",
            f"https://s3.{meta.region_name}.amazonaws.com",
        )
        settings = {
            "AWS_ACCESS_KEY_ID": keys.access_key,
            "AWS_SECRET_ACCESS_KEY": keys.secret_key,
            "AWS_SESSION_TOKEN": keys.token,
            "AWS_REGION": "us-east-1" if region in (None, "aws-global") else region,
            "AWS_ENDPOINT_URL": None if is_default else meta.endpoint_url,
        }
        return {name: value for name, value in settings.items() if value}


def changed(address: str) -> NyopError:
    return NyopError(f"{address} changed while it was read. Try again.")
