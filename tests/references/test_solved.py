from references import kept, peer, solved
from tests.support.risk import as_request, market, option


def test_an_answer_is_kept_only_on_request_and_for_its_own_question(tmp_path, monkeypatch):
    monkeypatch.setattr(solved, "FILE", tmp_path / "solved.jsonl")
    monkeypatch.delenv("KEEP_REFERENCES", raising=False)
    put, grid = as_request(market(), option()), (50, 50)
    assert solved.solved(peer.solve, put, grid) == peer.solve(put, grid).tolist()
    assert not solved.FILE.exists()
    kept.keep(solved.FILE, ["references.peer", "solve", [put, grid], {}], {"answer": [1.0]})
    assert solved.solved(peer.solve, put, grid) == [1.0]
    assert solved.solved(peer.solve, put, grid, rate=0.01) != [1.0]
