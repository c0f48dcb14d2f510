import pytest

from adaptkit.corpora.orthography import Speller


@pytest.mark.parametrize(
    ("vocabulary", "sentence", "words"),
    [
        ("peut-être va", "Peut-être va-t-il…", "peut-être va t il"),
        ("l' arc-en-ciel", "L’arc-en-ciel", "l' arc-en-ciel"),
        ("coeur", "Cœur", "coeur"),
        ("Paris paris", "PARIS", "paris"),
        ("", "'Jusqu'à l' aube' -- dit-il", "jusqu' à l' aube dit il"),
        ("", "aujourd'hui 20 %", "aujourd'hui 20 %"),
    ],
)
def test_french(vocabulary, sentence, words):
    assert Speller(vocabulary.split(), french=True)(sentence) == tuple(words.split())


def test_other_languages_keep_apostrophes_and_combining_marks():
    assert Speller()("D'Arcy isn't; हिन्दी।") == ("d'arcy", "isn't", "हिन्दी")
