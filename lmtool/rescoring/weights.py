"""Weights, with the options under which they hold, and their file."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from lmtool.errors import InputError, OptionError, excerpt
from lmtool.files import FilePath
from lmtool.files.json_records import JsonRecord, looks_like_json, read_json_records
from lmtool.files.reading import source_name
from lmtool.files.writing import check_outputs, write_lines
from lmtool.nbest.lists import MAX_SCORE
from lmtool.text.normalise import Normaliser
from lmtool.text.word_rules import WordRules
from lmtool.transcripts.input_checks import read_lines_unless_model

FILE_FORMAT = "lmtool-weights"
FILE_VERSION = 3


@dataclass(frozen=True, repr=False)
class Weights:
    """The weight of each feature, and what else must be the same wherever they are used.

    Attributes:
        values: By feature name. Scores are natural logs.
        rules: How text was rewritten for the models and for counting errors.
        group_by: The pattern of the cache model, which `rescore` and `tune` call `cache_by`.
        posterior_scale: What totals are multiplied by to give log posteriors.
        model_files: The names of the n-gram models' files, for messages.
        mix_weights: The weights of those models as one mixture.
        lower_is_better: The lists' scores were read as costs.
        fingerprints: By feature name: what stands for the content of its model.
        is_zero_finite: A token of probability zero has a moderate cost. Version 1 files were tuned
            with the -99 of the model.
        calibration: The coefficients that give word confidences, for each kind of evidence.
        inputs: The files that they were just tuned on, which `save` will not overwrite.
    """

    values: Mapping[str, float]
    rules: WordRules = field(default_factory=WordRules, kw_only=True)
    group_by: str | None = field(default=None, kw_only=True)
    posterior_scale: float = field(default=1.0, kw_only=True)
    model_files: tuple[str, ...] = field(default=(), kw_only=True)
    mix_weights: tuple[float, ...] = field(default=(), kw_only=True)
    lower_is_better: bool = field(default=False, kw_only=True)
    fingerprints: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    is_zero_finite: bool = field(default=True, kw_only=True, compare=False)
    calibration: Mapping[str, Mapping[str, float]] = field(default_factory=dict, kw_only=True)
    inputs: tuple[FilePath, ...] = field(default=(), kw_only=True, compare=False)

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "values", {n: float(w) for n, w in dict(self.values).items()})
            object.__setattr__(self, "posterior_scale", float(self.posterior_scale))
            object.__setattr__(self, "mix_weights", tuple(map(float, self.mix_weights)))
        except (TypeError, ValueError):
            raise OptionError('A weight is not a number. Write {"lm": 0.5, "words": -1}.') from None
        for name, weight in self.values.items():
            if not abs(weight) <= MAX_SCORE:
                raise OptionError(
                    f"The weight of {name} is {weight}. "
                    f"Give a number between {-MAX_SCORE:g} and {MAX_SCORE:g}."
                )
        if not 0 < self.posterior_scale <= MAX_SCORE:
            raise OptionError(
                f"The posterior scale is {self.posterior_scale}. "
                f"Give one above 0 and up to {MAX_SCORE:g}."
            )

    def __repr__(self) -> str:
        return f"<Weights: {self.describe()}>"

    def describe(self) -> str:
        return ", ".join(f"{name} {weight:.4g}" for name, weight in self.values.items() if weight)

    def save(self, path: FilePath) -> None:
        """Write versioned JSON, which `Weights.load` and `lmtool rescore --weights` read."""
        if not isinstance(self.rules.normaliser, Normaliser):
            raise OptionError("A file can remember only a `Normaliser`. Rewrite the text first.")
        options = asdict(self)
        content = {"format": FILE_FORMAT, "version": FILE_VERSION, "weights": options.pop("values")}
        content["fingerprints"] = options.pop("fingerprints")
        check_outputs([path], options.pop("inputs"))
        content |= {"options": options, "calibration": options.pop("calibration")}
        write_lines(path, [json.dumps(content, indent=2)])

    @classmethod
    def load(cls, path: FilePath, *, encoding: str | None = None) -> "Weights":
        """Read a file that `save` or `lmtool tune` wrote, in this release or an earlier one."""
        record = _open_weights_file(path, encoding)
        values = _read_numbers(record.record("weights"))
        try:
            options = _read_options(record.record("options")) if "options" in record else {}
            options.setdefault("is_zero_finite", record.number("version") > 1)
            if "calibration" in record:
                kinds = record.record("calibration")
                options["calibration"] = {k: _read_numbers(kinds.record(k)) for k in kinds.fields}
            return cls(values, fingerprints=_read_fingerprints(record), **options)
        except OptionError as error:
            finding, _, remedy = str(error).removesuffix(".").rpartition(". ")
            raise record.error(finding, remedy) from None


def _open_weights_file(path: FilePath, encoding: str | None) -> JsonRecord:
    source, lines = source_name(path), read_lines_unless_model(path, encoding, "Give it with --lm")
    records = read_json_records(lines, source) if looks_like_json(lines) else []
    if len(records) != 1 or records[0].fields.get("format") != FILE_FORMAT:
        raise InputError("this is not a weights file", "Make one with `lmtool tune`", source)
    if (version := records[0].number("version")) not in range(1, FILE_VERSION + 1):
        finding = f"the file is of version {version:g}, and this lmtool reads up to {FILE_VERSION}"
        raise InputError(finding, "Upgrade lmtool, or tune again", source)
    return JsonRecord(records[0].fields, source, None)


def _read_numbers(record: JsonRecord) -> dict[str, float]:
    return {name: record.finite_number(name) for name in record.fields}


def _read_fingerprints(record: JsonRecord) -> dict[str, str]:
    if "fingerprints" not in record:
        return {}
    by_feature = record.record("fingerprints")
    return {name: by_feature.get(name, str) for name in by_feature.fields}


def _read_options(options: JsonRecord) -> dict[str, Any]:
    return _read_fields(
        options,
        rules=lambda key: _read_rules(options.record(key)),
        group_by=str,
        posterior_scale=options.finite_number,
        model_files=lambda key: tuple(options.strings(key)),
        mix_weights=lambda key: tuple(options.finite_numbers(key)),
        lower_is_better=bool,
        is_zero_finite=bool,
    )


def _read_rules(rules: JsonRecord) -> WordRules:
    fields = _read_fields(
        rules,
        join_subwords=bool,
        ignore=lambda key: tuple(rules.strings(key)),
        split_multiwords=bool,
        normaliser=lambda key: _read_normaliser(rules.record(key)),
        unit=str,
    )
    return WordRules(**fields)


def _read_normaliser(record: JsonRecord) -> Normaliser:
    kinds = {"unicode_form": str, "case": str, "alphabet": str, "preset": str}
    return Normaliser(**_read_fields(record, strip_punctuation=bool, zero_digits=bool, **kinds))


def _read_fields(record: JsonRecord, **readers: Any) -> dict[str, Any]:
    """Each reader is the field's type, or a function of its key. An absent field is left out."""
    if unknown := record.fields.keys() - readers.keys():
        remedy = f"Choose from {', '.join(readers)}"
        raise record.error(f"there is no option {excerpt(min(unknown))}", remedy)
    return {
        key: record.get(key, reader) if isinstance(reader, type) else reader(key)
        for key, reader in readers.items()
        if key in record
    }
