"""Digests of the samples as tasks read them, by which changed values are noticed."""

from typing import NamedTuple

from daskcca.covariances.job import Job
from daskcca.covariances.planning.task_sizes import fit_read_sizes, too_little_memory
from daskcca.data.samples import Samples, Window


class SampleDigest(NamedTuple):
    """The digest of some rows of one panel. Stores hold it as a list, in this order."""

    first_row: int
    end_row: int
    first_column: int
    end_column: int
    digest: str

    @property
    def rows(self) -> range:
        return range(self.first_row, self.end_row)

    @property
    def panel(self) -> range:
        return range(self.first_column, self.end_column)


def sample_digests_of(rows: range, panels: list[range], digests: list[str]) -> list[SampleDigest]:
    """From what `Window.slabs` gave for these rows and panels."""
    return [
        SampleDigest(
            first_row=rows.start,
            end_row=rows.stop,
            first_column=panel.start,
            end_column=panel.stop,
            digest=digest,
        )
        for panel, digest in zip(panels, digests, strict=True)
    ]


def are_consistent(digests: list[SampleDigest]) -> bool:
    """Whether tasks that read the same samples saw the same values."""
    return len({(digest.rows, digest.panel) for digest in digests}) == len(set(digests))


def _digest_window(window: Window) -> str:
    digests: list[str] = []
    for _ in window.slabs(digests):
        pass
    return digests[0]


def values_match(
    digests: list[SampleDigest],
    samples: Samples,
    job: Job,
    stamps: list[str] | None,
    recorded_stamps: list[str] | None,
) -> bool:
    """Equal stamps will do, except with ``overwrite``. Otherwise read until a digest differs."""
    if stamps is not None and stamps == recorded_stamps and not job.options.overwrite:
        return True
    expected = sorted(set(digests))
    if not expected:
        return True
    width = max(len(known.panel) for known in expected)
    if (read_sizes := fit_read_sizes(samples, width, job.executor.task_memory)) is None:
        raise too_little_memory(samples, job.executor)
    tasks = (
        job.task("check-inputs", _digest_window, samples, known.rows, [known.panel], read_sizes)
        for known in expected
    )
    found = job.executor.map("Checking the inputs against the store", tasks, len(expected))
    return all(seen == known.digest for seen, known in zip(found, expected, strict=True))
