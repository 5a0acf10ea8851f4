import numpy as np
from hypothesis import given

from qnlab.model.network import structure_of

from strategies import networks


@given(networks(product_form=False, blocking=True))
def test_the_rejected_moves_are_the_twins_of_those_that_can_be_rejected(net):
    moves = structure_of(net).moves
    originals = np.flatnonzero(moves.can_be_rejected)
    twins = [moves.rejected_twin(move) for move in originals]
    assert twins == np.flatnonzero(~moves.accepted).tolist()
    for column in (moves.origin, moves.target, moves.probability, moves.chain):
        assert column[twins].tolist() == column[originals].tolist()
