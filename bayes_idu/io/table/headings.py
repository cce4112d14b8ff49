"""What a heading or a label suggests. A name only ever confirms what the numbers show."""

import re

from bayes_idu.io.words import fold, folded, header_key, unmarked

_COUNT_NAMES = folded(
    "n, num, number, total, counts, ncases, persons, people, cases, freq, frequency, casos, cas",
    "casi, fälle, anzahl, aantal, antal, effectif, frecuencia, frequência, fréquence, häufigkeit",
    "liczba, počet, количество, число, 人数, 例数",
)
_OF_A_PERSON = re.compile(
    r"\b(age(at\w*|y\w*|dx|diag\w*)?|(dx|diag)age|alter|edad|idade|eta|leeftijd|wiek|vek|возраст"
    r"|вік|cd ?[48]\w*|viral\w*|vl|bmi|height|\w*birth\w*|[dy]ob|nac|nacimiento|nasc|nascimento"
    r"|nascita|naissance|geburts\w+|geboorte\w+)\b|年龄"
)
_PERSON = re.compile(r"(patient|person|client|subject|participant|individual|case)(no|nr|number)?")
_CASES = re.compile(r"\b(cases|casos|cas|casi|falle|diagnoses)\b")
_BAND = re.compile(r"\d\D{1,5}\d|[<>≤≥+]")
_NO_COUNT = re.compile(
    r"%|‰|percent|pct|porcent|pro[zsc]ent|pourcent|\b(rate|tasa|taux|taxa|tasso|share|anteil|ratio|ci)\b"
    r"|\bper ?1|100[ ,.]?000|^(\w+ )?(popula|poblac)|inhabit|einwohn|habitant|[ck]umul"
)
_OTHER_MEASURE = re.compile(
    r"\b(aids|sida|спид|deaths?|died|muertes|defunciones|deces|obitos|todesfalle|living|tests"
    r"|tested|prevalen\w+$)\b"
)
_NAMES_A_MEASURE = folded(
    "indicator, indicador, indicateur, indikator, indicatore, measure, medida, mesure, metric",
    "variable, series, statistic, kennzahl, показатель, 指标",
)
_TOTAL = folded(
    "total, totals, grand total, subtotal, sub-total, sum, overall, totaal, subtotaal, totale",
    "totales, totaux, sous-total, totalt, summe, gesamt, insgesamt, zusammen, ensemble, suma",
    "razem, ogółem, celkem, spolu, összesen, yhteensä, i alt, toplam, ukupno, skupaj, kokku",
    "kopā, iš viso, jumlah, tổng, σύνολο, всего, итого, всього, разом, общо, المجموع",
    "合计, 总计, 小计, 合計, 總計, 計, 합계, รวม",
)
_EVERYONE = folded("all, both, alle, tous, toutes, todos, todas, tutti, ambos, beide")
_THE_REST = re.compile(r"other|otr[oa]|outr[oa]|autre|ander|sonstig|altr|rest|remain|unk")


def is_called_total(text: str) -> bool:
    """Tell whether a label is a word for a total, as in Total, Total 2018 or Both sexes."""
    label = fold(unmarked(text)).rstrip(":")
    words = [word.strip("(),") for word in label.split()] or [""]
    if words[0] in _EVERYONE:
        return not _THE_REST.search(label)
    return not _TOTAL.isdisjoint((label, words[0], words[-1]))


def is_called_all(text: str) -> bool:
    return fold(text).partition(" ")[0] in _EVERYONE


def is_called_count(name: str) -> bool:
    return header_key(unmarked(name)) in _COUNT_NAMES


def is_surely_count(name: str) -> bool:
    """Tell whether a name is that of counts even over 0 and 1 alone, where N may be a list's."""
    key = header_key(name)
    return (is_called_count(name) and len(key) > 3) or bool(re.fullmatch(r"frequency\d+", key))


def may_count_people(name: str) -> bool:
    """Tell whether a name, as Patient, suits a column of counts as well as one of identifiers."""
    return _PERSON.fullmatch(header_key(name)) is not None


def describes_a_person(name: str) -> bool:
    """Tell whether a column is an age, a CD4 count or the like. "Age 15-24" counts people."""
    words = _words(name)
    return bool(_OF_A_PERSON.search(words)) and not (_BAND.search(name) or _CASES.search(words))


def is_no_count(text: str) -> bool:
    """Tell whether text names a rate, a share, the inhabitants or a running total."""
    return _NO_COUNT.search(fold(text)) is not None


def counts_something_else(text: str) -> bool:
    """Tell whether text names what is often published beside new diagnoses, as deaths are."""
    return _OTHER_MEASURE.search(_words(text)) is not None


def is_other_measure(text: str) -> bool:
    return is_no_count(text) or counts_something_else(text)


def names_a_measure(name: str) -> bool:
    """Tell whether a column says what each row measures, as in the files of statistics offices."""
    return header_key(name) in _NAMES_A_MEASURE


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))
