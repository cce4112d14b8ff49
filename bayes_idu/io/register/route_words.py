"""Whether a cell can only be the name of a route, and so may be shown though few cases hold it."""

import re

from bayes_idu.io.words import fold

_SHORT_CODE = re.compile(r"[^\W\d_]{1,4}|\d{1,2}")
# How the words of routes begin, in English, Spanish, Portuguese, French, Italian, German, Dutch.
_STEMS = (
    "i[nv]?du|pwid|msm|hsh|udi|inj|iny|intrav|drug|drog|needle|syring|jering|seringu|nadel|shar"
    "|sex|hetero|homo|bisex|gay|contact|kontakt|relac|relat|rapport|partn|parej|parceir|parten"
    "|mother|madre|mere|mutter|moeder|child|hijo|hija|filho|enfant|kind|matern|perinat|vertica"
    "|blood|sang|blut|bloed|tran?sfus|recept|recipi|transplant|ha?emo|emofil|product|nosoc|iatro|occupat|accid"
    "|tatt?oo|tatu|pierc|stick|person|pesso|people|user|usuari|usag|consum|gebra|gebru|adic|addict"
    "|homb|homm|homen|uomin|mann|muj|mulher|femm|women|frau|male|female|tienen|avec|with|between"
    "|transmi|ubertr|expos|risk|risq|riesg|risco|epidem|endemi|countr|preval|high|categor"
    "|other|otr[oa]|outr[oa]|autre|altr|ander|sonstig|unk|desconoc|ignor|inconnu|unbek|onbek|consta"
    "|undeterm|identif|report|specif|especif|pending|possib|probab|suspect|refus|missing|total"
)
_WORD = re.compile(
    rf"(?:{_STEMS})[a-z]{{0,10}}|[a-z]{{1,2}}|who|que|con|com|mit|met|and|und|men|non|not|sin|use|via"
)


def is_plain_route(text: str) -> bool:
    label = fold(text)
    words = re.findall(r"\w+", label)
    return bool(_SHORT_CODE.fullmatch(label)) or (
        len(words) < 15 and all(map(_WORD.fullmatch, words))
    )
