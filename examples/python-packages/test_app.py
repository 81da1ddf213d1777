import idna


def test_encodes_a_domain():
    assert idna.encode("bücher.example") == b"xn--bcher-kva.example"
