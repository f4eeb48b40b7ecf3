// q1: A long chain.
MATCH (:Country)<-[:IS_PART_OF]-(:City)<-[:IS_LOCATED_IN]-(:Person)<-[:HAS_MEMBER]-(forum:Forum),
  (forum)-[:CONTAINER_OF]->(:Post)<-[:REPLY_OF]-(:Comment)-[:HAS_TAG]->(:Tag)-[:HAS_TYPE]->(:TagClass)
RETURN count(*);

// q2: Replies between friends.
MATCH (a:Person)<-[:HAS_CREATOR]-(:Comment)-[:REPLY_OF]->(:Post)-[:HAS_CREATOR]->(b:Person), (a)-[:KNOWS]-(b)
RETURN count(*);

// q3: Triangles of friends within one country.
MATCH (a:Person)-[:KNOWS]-(b:Person)-[:KNOWS]-(c:Person)-[:KNOWS]-(a)
MATCH (a)-[:IS_LOCATED_IN]->(:City)-[:IS_PART_OF]->(country:Country)
MATCH (b)-[:IS_LOCATED_IN]->(:City)-[:IS_PART_OF]->(country)
MATCH (c)-[:IS_LOCATED_IN]->(:City)-[:IS_PART_OF]->(country)
RETURN count(*);

// q3: From the country.
MATCH (country:Country)
MATCH (a:Person)-[:IS_LOCATED_IN]->(:City)-[:IS_PART_OF]->(country)
MATCH (b:Person)-[:IS_LOCATED_IN]->(:City)-[:IS_PART_OF]->(country)
MATCH (c:Person)-[:IS_LOCATED_IN]->(:City)-[:IS_PART_OF]->(country)
MATCH (a)-[:KNOWS]-(b)-[:KNOWS]-(c)-[:KNOWS]-(a)
RETURN count(*);

// q4: A star around a message.
MATCH (:Tag)<-[:HAS_TAG]-(m:Message)-[:HAS_CREATOR]->(:Person), (:Person)-[:LIKES]->(m)<-[:REPLY_OF]-(:Comment)
RETURN count(*);

// q5: Different tags of a message and its reply.
MATCH (one:Tag)<-[:HAS_TAG]-(:Message)<-[:REPLY_OF]-(:Comment)-[:HAS_TAG]->(other:Tag)
WHERE one <> other
RETURN count(*);

// q6: The interests of friends of friends.
MATCH (a:Person)-[:KNOWS]-(:Person)-[:KNOWS]-(c:Person)-[:HAS_INTEREST]->(:Tag)
WHERE a <> c
RETURN count(*);

// q7: The star, with two optional arms.
MATCH (:Tag)<-[:HAS_TAG]-(m:Message)-[:HAS_CREATOR]->(:Person)
OPTIONAL MATCH (m)<-[:LIKES]-(:Person)
OPTIONAL MATCH (m)<-[:REPLY_OF]-(:Comment)
RETURN count(*);

// q8: Tags of a message that its reply lacks.
MATCH (one:Tag)<-[:HAS_TAG]-(:Message)<-[:REPLY_OF]-(reply:Comment)-[:HAS_TAG]->(other:Tag)
WHERE one <> other AND NOT (reply)-[:HAS_TAG]->(one)
RETURN count(*);

// q8: With OPTIONAL MATCH.
MATCH (one:Tag)<-[:HAS_TAG]-(:Message)<-[:REPLY_OF]-(reply:Comment)-[:HAS_TAG]->(other:Tag)
OPTIONAL MATCH (reply)-[same:HAS_TAG]->(one)
WITH one, other, same WHERE same IS NULL AND one.id <> other.id
RETURN count(*);

// q9: The interests of friends of friends who are no friends.
MATCH (a:Person)-[:KNOWS]-(:Person)-[:KNOWS]-(c:Person)-[:HAS_INTEREST]->(:Tag)
WHERE a <> c AND NOT (a)-[:KNOWS]-(c)
RETURN count(*);

// q9: With a subquery.
MATCH (a:Person)-[:KNOWS]-(:Person)-[:KNOWS]-(c:Person)-[:HAS_INTEREST]->(:Tag)
WHERE NOT a = c AND NOT EXISTS { MATCH (a)-[:KNOWS]-(c) }
RETURN count(*);
