"""The smoothing methods as the textbooks give them: dictionaries, recursion, and no shared code."""

from collections import Counter, defaultdict
from functools import cache


class Textbook:
    def __init__(self, sentences, order, closed=False):
        self.order = order
        self.count = Counter()
        for sentence in sentences:
            words = ("<s>", *sentence.split(), "</s>")
            for end in range(1, len(words)):
                for length in range(1, min(order, end + 1) + 1):
                    self.count[words[end + 1 - length : end + 1]] += 1
        self.words = sorted({g[-1] for g in self.count} | (set() if closed else {"<unk>"}))
        words_before = Counter(gram[1:] for gram in self.count)
        self.adjusted = {
            gram: count if len(gram) == order or gram[0] == "<s>" else words_before[gram]
            for gram, count in self.count.items()
        }
        self.uniform = 1 / len(self.words)
        self.after, self.adjusted_after = (
            self._by_context(self.count),
            self._by_context(self.adjusted),
        )
        self.katz = cache(self.katz)

    @staticmethod
    def _by_context(counts):
        table = defaultdict(dict)
        for gram, count in counts.items():
            table[gram[:-1]][gram[-1]] = count
        return table

    def n(self, counts, length):
        return Counter(count for gram, count in counts.items() if len(gram) == length)

    def mle(self, word, context):
        seen = self.after[context]
        return seen.get(word, 0) / sum(seen.values()) if seen else self.mle(word, context[1:])

    def add_k(self, word, context, k):
        seen = self.after[context]
        return (seen.get(word, 0) + k) / (sum(seen.values()) + k * len(self.words))

    def witten_bell(self, word, context):
        seen = self.after[context]
        lower = self.witten_bell(word, context[1:]) if context else self.uniform
        if not seen:
            return lower
        return (seen.get(word, 0) + len(seen) * lower) / (sum(seen.values()) + len(seen))

    def _discounting(self, word, context, table, discounts, cutoffs=None):
        seen = table[context]
        lower = self.uniform
        if context:
            lower = self._discounting(word, context[1:], table, discounts, cutoffs)
        if not seen:
            return lower
        amounts = discounts(len(context) + 1)
        cutoff = cutoffs[len(context)] if cutoffs else 0
        kept = {
            w: c - amounts[min(c, len(amounts)) - 1]
            for w, c in seen.items()
            if self.count[*context, w] > cutoff
        }
        total = sum(seen.values())
        return (kept.get(word, 0) + (total - sum(kept.values())) * lower) / total

    def _one_discount(self, counts, length):
        n = self.n(counts, length)
        return [n[1] / (n[1] + 2 * n[2]) if n[1] and n[2] else 0.5]

    def absolute(self, word, context):
        return self._discounting(
            word, context, self.after, lambda length: self._one_discount(self.count, length)
        )

    def kneser_ney(self, word, context):
        return self._discounting(
            word,
            context,
            self.adjusted_after,
            lambda length: self._one_discount(self.adjusted, length),
        )

    def modified_kneser_ney(self, word, context, cutoffs=None):
        def discounts(length):
            n = self.n(self.adjusted, length)
            if n[1] and n[2] and n[3]:
                y = n[1] / (n[1] + 2 * n[2])
                found = [1 - 2 * y * n[2] / n[1], 2 - 3 * y * n[3] / n[2], 3 - 4 * y * n[4] / n[3]]
                if min(found) > 0:
                    return found
            return [0.5, 1, 1.5]

        return self._discounting(word, context, self.adjusted_after, discounts, cutoffs)

    def katz(self, word, context, ratios):
        """`ratios[k - 1][c - 1]` is the share that a count c of order k keeps."""
        seen = self.after[context]

        def lower(w):
            return self.katz(w, context[1:], ratios) if context else self.uniform

        if not seen:
            return lower(word)
        kept = {w: c * (ratios[len(context)][c - 1] if c <= 7 else 1) for w, c in seen.items()}
        unseen = [w for w in self.words if w not in seen]
        if not unseen:
            return kept[word] / sum(kept.values())
        total = sum(seen.values()) + (kept == seen)
        if word in seen:
            return kept[word] / total
        return (1 - sum(kept.values()) / total) * lower(word) / sum(map(lower, unseen))

    def interpolation(self, word, context, lambdas):
        """A flat weighted sum, with start marks for padding, over the contexts that were seen."""
        *weights, uniform_weight = lambdas
        total, weight_used = uniform_weight * self.uniform, uniform_weight
        for length, weight in enumerate(reversed(weights)):
            seen = self.after[context[-length:] if length else ()]
            if seen:
                total += weight * seen.get(word, 0) / sum(seen.values())
                weight_used += weight
        return total / weight_used

    def stupid_backoff(self, word, context, factor):
        seen = self.after[context]
        if word in seen:
            return seen[word] / sum(seen.values())
        lower = self.stupid_backoff(word, context[1:], factor) if context else self.uniform
        # ARPA has nowhere to keep the factor of a context that it does not list.
        return lower * (factor if seen or len(context) == 1 else 1)
