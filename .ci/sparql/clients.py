"""Uses an empty endpoint through rdflib and SPARQLWrapper, as their manuals show."""

import sys
from datetime import date
from typing import Any

from rdflib import RDF, Graph, Literal, Namespace
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID
from rdflib.plugins.stores.sparqlstore import SPARQLUpdateStore
from SPARQLWrapper import CSV, GET, JSON, POST, POSTDIRECTLY, URLENCODED, XML, SPARQLWrapper
from SPARQLWrapper.SPARQLExceptions import QueryBadFormed

SKY = Namespace("http://example.org/sky/")
TRIPLES = {
    (SKY.io, RDF.type, SKY.Moon),
    (SKY.io, SKY.name, Literal('Ío, or "Jupiter I"\n', lang="es")),
    (SKY.io, SKY.radius, Literal(1821.6)),
    (SKY.io, SKY.found, Literal(date(1610, 1, 8))),
}


def rdflib_keeps_a_graph(store: SPARQLUpdateStore, graph: Graph) -> None:
    graph.bind("sky", SKY)
    for triple in TRIPLES:
        graph.add(triple)
    assert set(graph) == TRIPLES
    assert len(graph) == len(TRIPLES)
    assert (SKY.io, RDF.type, SKY.Moon) in graph

    graph.set((SKY.io, SKY.radius, Literal(1822)))
    graph.update("INSERT { ?m sky:width ?w } WHERE { ?m sky:radius ?r BIND(2 * ?r AS ?w) }")
    assert graph.value(SKY.io, SKY.width) == Literal(3644)
    names = graph.query("SELECT ?p { ?m ?p ?o }", initBindings={"o": SKY.Moon})
    assert [list(row.values()) for row in names.bindings] == [[RDF.type]]
    assert graph.query("ASK { sky:io sky:width 3644 }").askAnswer

    graph.remove((SKY.io, None, None))
    assert len(graph) == 0
    store.close()


def wrapper_asks_in_every_way(endpoint: str) -> None:
    def ask(text: str, form: str, method: str = GET, encoding: str = URLENCODED) -> Any:  # noqa: ANN401
        client = SPARQLWrapper(endpoint, returnFormat=form)
        client.setMethod(method)
        client.setRequestMethod(encoding)
        client.setQuery(f"PREFIX sky: <{SKY}>\n{text}")
        result = client.query()
        return None if client.isSparqlUpdateRequest() else result.convert()

    ask("INSERT DATA { sky:titan sky:name 'Titán'@es }", JSON, POST)
    ask("INSERT DATA { sky:titan sky:radius 2575 }", XML, POST, POSTDIRECTLY)
    names = "SELECT ?name { sky:titan sky:name ?name }"
    for way in ((GET, URLENCODED), (POST, URLENCODED), (POST, POSTDIRECTLY)):
        name = {"type": "literal", "value": "Titán", "xml:lang": "es"}
        assert ask(names, JSON, *way)["results"]["bindings"] == [{"name": name}]
        assert ask(names, CSV, *way).decode() == "name\r\nTitán\r\n"
        assert "Titán" in ask(names, XML, *way).toxml()
        assert ask("ASK { sky:titan sky:radius 2575 }", JSON, *way)["boolean"]
        assert len(ask("DESCRIBE sky:titan", XML, *way)) == 2
    try:
        ask("SELECT {", JSON)
    except QueryBadFormed:
        return
    raise AssertionError("bad syntax was answered")


def main(endpoint: str) -> None:
    for name in (DATASET_DEFAULT_GRAPH_ID, SKY.moons):
        for form in ("xml", "json"):
            # Otherwise its queries would take its own name for the default graph for a named one.
            is_named = name != DATASET_DEFAULT_GRAPH_ID
            store = SPARQLUpdateStore(endpoint, endpoint, context_aware=is_named, returnFormat=form)
            rdflib_keeps_a_graph(store, Graph(store, name))
    wrapper_asks_in_every_way(endpoint)
    print("rdflib and SPARQLWrapper work")


if __name__ == "__main__":
    main(sys.argv[1])
