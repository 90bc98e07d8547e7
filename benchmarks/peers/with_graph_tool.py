"""graph-tool: one fit of the nested, degree-corrected block model. A typing for each level."""

import graph_tool
import graph_tool.inference
import numpy as np
from scipy import sparse

from benchmarks.peers.exchange import Question, answer_all


def find_types(question: Question) -> list[np.ndarray]:
    graph_tool.seed_rng(question.seed + 1)  # 0 would seed it from the system
    pairs = (question.matrix if question.directed else sparse.triu(question.matrix)).tocoo()
    graph = graph_tool.Graph(directed=question.directed)
    graph.add_vertex(pairs.shape[0])
    graph.add_edge_list(np.column_stack([pairs.row, pairs.col]))
    options = {"deg_corr": True}
    if (pairs.data > 1).any():  # The model reads a count as that many parallel edges.
        options["eweight"] = graph.new_edge_property("int")
        options["eweight"].a = pairs.data
    state = graph_tool.inference.minimize_nested_blockmodel_dl(graph, state_args=options)
    levels = [np.array(state.get_bs()[0])]
    for groups in state.get_bs()[1:]:
        levels.append(np.asarray(groups)[levels[-1]])
    return levels


if __name__ == "__main__":
    answer_all(find_types)
