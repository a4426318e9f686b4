"""A mixture as one backoff model, by static interpolation.

Every n-gram that any part lists gets its exact mixed probability. All others get theirs by backing
off, which only approximates the mixture.
"""

from collections.abc import Sequence

import numpy as np

from lmtool.editing.renormalising import refit_backoffs
from lmtool.editing.trie_union import Source, scores_on, unite
from lmtool.files import FilePath
from lmtool.model.arguments import require_model
from lmtool.model.arrays import Level
from lmtool.model.backoff import BackoffModel
from lmtool.model.mixture import Mixture, ids_in, log10_weighted_sum
from lmtool.progress import stage


def merge(mixture: Mixture, dev_files: Sequence[FilePath] = ()) -> BackoffModel:
    files = (path for model in mixture.models[1:] for path in model.settings.text_files)
    settings = mixture.settings.with_text_files(*files, *dev_files)
    vocabulary, parts = mixture.vocabulary, mixture.parts
    with stage("Merging"):
        sources = [
            Source(model.levels, ids_in(vocabulary, model.vocabulary))
            for model in map(require_model, mixture.models)
        ]
        union = unite(sources, len(vocabulary))
        scores = [scores_on(union, require_model(part.model).levels, part.own_id) for part in parts]
        levels = []
        for links, *own_scores in zip(union, *scores, strict=True):
            log10_probs = [
                log10_prob + part.log10_share[links.word]
                for part, (log10_prob, _) in zip(parts, own_scores, strict=True)
            ]
            log10_prob = log10_weighted_sum(log10_probs, mixture.weights)
            # These backoffs count only where the listed words leave too little to measure.
            log10_backoff = np.minimum.reduce([backoff for _, backoff in own_scores])
            levels.append(Level(links.word, links.context_start, log10_prob, log10_backoff))
        return BackoffModel.from_levels(vocabulary, refit_backoffs(levels, union), settings)
