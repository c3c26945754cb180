import pytest

from ketwise.core import Result, get_backend


def test_a_right_backend_passes(ketwise):
    status, out, _ = ketwise("check local")
    assert status == 0
    assert "phase under control" in out
    assert "0 failed, 0 skipped" in out


def test_a_wrong_backend_fails_with_the_fault(ketwise, monkeypatch):
    local = type(get_backend("local"))
    honest = local.execute

    def backwards(self, *arguments):
        results = honest(self, *arguments)
        return [Result(r.probabilities.reshape([2] * r.num_bits).T.ravel()) for r in results]

    monkeypatch.setattr(local, "execute", backwards)
    status, out, _ = ketwise("check local")
    assert status == 1
    assert "FAILED: bits are reversed" in out
    assert "expected {10: 1} but observed {01: 1}" in " ".join(out.split())


def test_a_noisy_backend_says_what_was_skipped_and_takes_shots_and_seed(ketwise):
    command = "check local?readout_noise=0.1 --shots 300 --seed "
    first = ketwise(command + "1")
    assert first.status == 0
    assert "of 300 shots" in first.out
    assert "Skipped (matrix order" in first.out
    assert first == ketwise(command + "1") != ketwise(command + "2")


def test_deciding_nothing_is_no_success(ketwise):
    status, out, _ = ketwise("check local?gate_noise=0.01 --shots 1 --seed 1")
    assert status == 1
    assert "Try more shots" in " ".join(out.split())
    assert "0 passed, 0 failed" in out


@pytest.mark.parametrize(
    ("spec", "complaint"),
    [("lokal", "local"), ("local?gate_noise=2", "gate_noise"), ("local:nowhere", "nowhere")],
)
def test_a_bad_spec_is_the_users_mistake(ketwise, spec, complaint):
    status, out, err = ketwise(f"check {spec}")
    assert (status, out) == (2, "")
    assert complaint in err
