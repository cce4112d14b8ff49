"""Whether a cell can only be the name of a route, and so may be shown though few cases hold it."""

import re

from bayes_idu.io.words import fold

_SHORT_CODE = re.compile(r"[^\W\d_]|\d{1,2}")
# How the words of routes begin, in English, Spanish, Portuguese, French, Italian, German, Dutch.
_STEMS = (
    "[a-z]?i[nv]?du|pwid|msm|hsh|udi|inj|iny|intrav|drug|drog|needle|syring|jering|seringu|nadel"
    "|sex|hetero|homo|bisex|gay|contact|kontakt|relac|relat|rapport|partn|parej|parceir|parten"
    "|mother|madre|mere|mutter|moeder|child|hijo|hija|filho|enfant|kind|matern|perinat|vertica"
    "|blood|sangu|sangre|blut|bloed|tran?sfus|recept|recipi|transplant|ha?emo|emofil|product|nosoc|iatro|occupat|accid"
    "|tatt?oo|tatu|pierc|stick|person|pesso|people|user|usuari|usag|consum|gebra|gebru|adic|addict"
    "|homb|homm|homen|uomin|manner|muj|mulher|femm|women|frau|male|female|tienen|avec|with|between"
    "|transmi|ubertr|expos|risk|risq|riesg|risco|epidem|endemi|countr|preval|high|categor"
    "|other|otr[oa]|outr[oa]|autre|altr|andere|sonstig|unk|desconoc|ignor|inconnu|unbek|onbek|consta"
    "|undeterm|identif|report|specif|especif|pending|possib|probab|suspect|refus|missing|total"
)
_WORD = re.compile(
    rf"(?:{_STEMS})[a-z]{{0,10}}|who|que|con|com|mit|met|and|und|men|non|not|sin|use|via|have|sang"
    r"|shar(?:ed|ing)|[aeoy]|to|of|or|no|in|de|du|da|do|di|et|en|ou|la|le|iv|nd|ns|nc|htx|hts|udv[pi]"
)


def is_plain_route(text: str) -> bool:
    """A capital after a word in small letters is taken for the start of someone's name."""
    label = fold(text)
    words = re.findall(r"\w+", label)
    if _SHORT_CODE.fullmatch(label):
        return True
    has_name = re.match(r"[a-z].* [A-Z][a-z]", text)
    return len(words) < 15 and not has_name and all(map(_WORD.fullmatch, words))
