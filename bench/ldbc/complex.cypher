// ic1: People of some first name within three steps, with where they live, studied and work.
MATCH (person:Person {id: $personId}), (other:Person {firstName: $firstName})
WHERE other <> person
MATCH path = shortestPath((person)-[:KNOWS*1..3]-(other))
WITH other, length(path) AS distance
ORDER BY distance, other.lastName, other.id LIMIT 20
MATCH (other)-[:IS_LOCATED_IN]->(home:City)
RETURN other.id, other.lastName, distance, other.birthday, other.creationDate, other.gender,
  other.browserUsed, other.locationIP, other.email, other.speaks, home.name,
  [(other)-[s:STUDY_AT]->(u)-[:IS_LOCATED_IN]->(c) | [u.name, s.classYear, c.name]] AS studies,
  [(other)-[w:WORK_AT]->(o)-[:IS_LOCATED_IN]->(c) | [o.name, w.workFrom, c.name]] AS jobs
ORDER BY distance, other.lastName, other.id;

// ic1: With OPTIONAL MATCH, and lists that are collected one after the other.
MATCH (person:Person {id: $personId}), (other:Person {firstName: $firstName})
WHERE NOT person = other
WITH person, other
MATCH path = shortestPath((person)-[:KNOWS*..3]-(other))
WITH min(length(path)) AS distance, other
ORDER BY distance ASC, other.lastName ASC, toInteger(other.id) ASC LIMIT 20
MATCH (other)-[:IS_LOCATED_IN]->(home:City)
OPTIONAL MATCH (other)-[s:STUDY_AT]->(u:University)-[:IS_LOCATED_IN]->(place:City)
WITH other, home, distance,
  collect(CASE WHEN u.name IS NULL THEN null ELSE [u.name, s.classYear, place.name] END) AS studies
OPTIONAL MATCH (other)-[w:WORK_AT]->(o:Company)-[:IS_LOCATED_IN]->(place:Country)
WITH other, home, distance, studies,
  collect(CASE WHEN o IS NOT NULL THEN [o.name, w.workFrom, place.name] END) AS jobs
RETURN other.id AS id, other.lastName AS lastName, distance, other.birthday, other.creationDate,
  other.gender, other.browserUsed, other.locationIP, other.email, other.speaks, home.name, studies, jobs
ORDER BY distance, lastName, toInteger(id) LIMIT 20;

// ic1: With all paths, and subqueries.
MATCH path = (person:Person {id: $personId})-[:KNOWS]-{1,3}(other:Person WHERE other.firstName = $firstName)
WHERE other <> person
WITH other, min(length(path)) AS distance
MATCH (other)-[:IS_LOCATED_IN]->(home)
RETURN other.id, other.lastName, distance, other.birthday, other.creationDate, other.gender,
  other.browserUsed, other.locationIP, other.email, other.speaks, home.name,
  COLLECT { MATCH (other)-[s:STUDY_AT]->(u)-[:IS_LOCATED_IN]->(c) RETURN [u.name, s.classYear, c.name] } AS studies,
  COLLECT { MATCH (other)-[w:WORK_AT]->(o)-[:IS_LOCATED_IN]->(c) RETURN [o.name, w.workFrom, c.name] } AS jobs
ORDER BY distance, other.lastName, other.id LIMIT 20;

// ic2: The latest messages of friends.
MATCH (:Person {id: $personId})-[:KNOWS]-(friend:Person)<-[:HAS_CREATOR]-(m:Message)
WHERE m.creationDate <= $maxDate
RETURN friend.id, friend.firstName, friend.lastName, m.id, coalesce(m.content, m.imageFile), m.creationDate
ORDER BY m.creationDate DESC, m.id LIMIT 20;

// ic2: From the other end, and sorted by aliases.
MATCH (m:Post|Comment)-[:HAS_CREATOR]->(friend), (friend)-[:KNOWS]-(person:Person)
WHERE person.id = $personId AND NOT m.creationDate > $maxDate
RETURN friend.id, friend.firstName, friend.lastName, m.id AS id,
  CASE WHEN m.content IS NOT NULL THEN m.content ELSE m.imageFile END AS text, m.creationDate AS date
ORDER BY date DESC, toInteger(id) ASC LIMIT 20;

// ic3: Members of the circle who wrote from two countries that are not theirs.
MATCH (person:Person {id: $personId})-[:KNOWS*1..2]-(other:Person)
WHERE other <> person
WITH DISTINCT other
MATCH (other)-[:IS_LOCATED_IN]->()-[:IS_PART_OF]->(home:Country)
WHERE NOT home.name IN [$countryXName, $countryYName]
MATCH (other)<-[:HAS_CREATOR]-(m:Message)-[:IS_LOCATED_IN]->(country:Country)
WHERE $startDate <= m.creationDate < $endDate AND country.name IN [$countryXName, $countryYName]
WITH other,
  count(CASE country.name WHEN $countryXName THEN 1 END) AS x,
  count(CASE country.name WHEN $countryYName THEN 1 END) AS y
WHERE x > 0 AND y > 0
RETURN other.id, other.firstName, other.lastName, x, y, x + y AS total
ORDER BY total DESC, other.id LIMIT 20;

// ic3: With the countries as nodes, and their cities in a list.
MATCH (a:Country {name: $countryXName}), (b:Country {name: $countryYName}), (person:Person {id: $personId})
WITH person, a, b LIMIT 1
MATCH (town:City)-[:IS_PART_OF]->(land:Country) WHERE land IN [a, b]
WITH person, a, b, collect(town) AS towns
MATCH (person)-[:KNOWS*1..2]-(other)-[:IS_LOCATED_IN]->(town)
WHERE NOT person = other AND NOT town IN towns
WITH DISTINCT other, a, b
MATCH (other)<-[:HAS_CREATOR]-(m), (m)-[:IS_LOCATED_IN]->(land)
WHERE $endDate > m.creationDate >= $startDate AND land IN [a, b]
WITH other, CASE WHEN land = a THEN 1 ELSE 0 END AS inA, CASE WHEN land = b THEN 1 ELSE 0 END AS inB
WITH other, sum(inA) AS x, sum(inB) AS y WHERE x > 0 AND y > 0
RETURN other.id AS id, other.firstName, other.lastName, x, y, x + y AS total
ORDER BY total DESC, id LIMIT 20;

// ic4: Tags that are new among the posts of friends.
MATCH (:Person {id: $personId})-[:KNOWS]-(:Person)<-[:HAS_CREATOR]-(post:Post)-[:HAS_TAG]->(tag:Tag)
WHERE post.creationDate < $endDate
WITH tag, count(DISTINCT post) AS posts, min(post.creationDate) AS first
WHERE first >= $startDate
RETURN tag.name, posts ORDER BY posts DESC, tag.name LIMIT 10;

// ic4: With sums of flags.
MATCH (person:Person {id: $personId})-[:KNOWS]-(friend:Person), (friend)<-[:HAS_CREATOR]-(post:Post)-[:HAS_TAG]->(tag)
WITH DISTINCT tag, post
WITH tag,
  CASE WHEN $startDate <= post.creationDate < $endDate THEN 1 ELSE 0 END AS within,
  CASE WHEN post.creationDate < $startDate THEN 1 ELSE 0 END AS before
WITH tag, sum(within) AS posts, sum(before) AS earlier WHERE posts > 0 AND earlier = 0
RETURN tag.name AS name, posts ORDER BY posts DESC, name LIMIT 10;

// ic4: With a subquery.
MATCH (person:Person {id: $personId})-[:KNOWS]-()<-[:HAS_CREATOR]-(post:Post)-[:HAS_TAG]->(tag)
WHERE post.creationDate >= $startDate AND post.creationDate < $endDate AND NOT EXISTS {
  (person)-[:KNOWS]-()<-[:HAS_CREATOR]-(old:Post)-[:HAS_TAG]->(tag) WHERE old.creationDate < $startDate
}
RETURN tag.name, count(post) ORDER BY count(post) DESC, tag.name LIMIT 10;

// ic5: Forums that members of the circle have joined lately, by the posts of those members.
MATCH (person:Person {id: $personId})-[:KNOWS*1..2]-(other:Person)
WHERE other <> person
WITH DISTINCT other
MATCH (other)<-[joined:HAS_MEMBER]-(forum:Forum) WHERE joined.joinDate > $minDate
OPTIONAL MATCH (other)<-[:HAS_CREATOR]-(post:Post)<-[:CONTAINER_OF]-(forum)
WITH forum, count(post) AS posts
RETURN forum.title, posts ORDER BY posts DESC, forum.id LIMIT 20;

// ic5: With the members of each forum in a list.
MATCH (person:Person {id: $personId})-[:KNOWS*1..2]-(other) WHERE NOT person = other
WITH DISTINCT other
MATCH (forum)-[joined:HAS_MEMBER]->(other) WHERE joined.joinDate > $minDate
WITH forum, collect(other) AS members
OPTIONAL MATCH (author)<-[:HAS_CREATOR]-(post)<-[:CONTAINER_OF]-(forum) WHERE author IN members
WITH forum, count(post) AS posts
RETURN forum.title AS title, posts ORDER BY posts DESC, forum.id ASC LIMIT 20;

// ic6: Tags that come with some tag, on posts of the circle.
MATCH (person:Person {id: $personId})-[:KNOWS*1..2]-(other:Person)
WHERE other <> person
WITH DISTINCT other
MATCH (other)<-[:HAS_CREATOR]-(post:Post)-[:HAS_TAG]->(:Tag {name: $tagName}), (post)-[:HAS_TAG]->(tag:Tag)
RETURN tag.name, count(post) AS posts ORDER BY posts DESC, tag.name LIMIT 10;

// ic6: With the tag's id, and the circle collected and unwound.
MATCH (given:Tag {name: $tagName})
WITH given.id AS givenId
MATCH (person:Person {id: $personId})-[:KNOWS*1..2]-(other) WHERE NOT person = other
WITH givenId, collect(DISTINCT other) AS circle
UNWIND circle AS author
MATCH (author)<-[:HAS_CREATOR]-(post:Post), (post)-[:HAS_TAG]->(one:Tag {id: givenId}), (post)-[:HAS_TAG]->(tag:Tag)
WHERE NOT one = tag
WITH tag.name AS name, count(post) AS posts
RETURN name, posts ORDER BY posts DESC, name ASC LIMIT 10;

// ic6: From the tag, with a pattern as the condition.
MATCH (person:Person {id: $personId}), (given:Tag {name: $tagName})<-[:HAS_TAG]-(post:Post)-[:HAS_CREATOR]->(author)
WHERE author <> person AND (author)-[:KNOWS*1..2]-(person)
MATCH (post)-[:HAS_TAG]->(tag) WHERE tag <> given
RETURN tag.name, count(*) AS posts ORDER BY posts DESC, tag.name LIMIT 10;

// ic7: The latest like from each of those who like somebody's messages.
MATCH (person:Person {id: $personId})<-[:HAS_CREATOR]-(m:Message)<-[like:LIKES]-(fan:Person)
WITH person, fan, m, like.creationDate AS date ORDER BY date DESC, toInteger(m.id)
WITH person, fan, head(collect({message: m, date: date})) AS latest
RETURN fan.id, fan.firstName, fan.lastName, latest.date AS date, latest.message.id,
  coalesce(latest.message.content, latest.message.imageFile),
  toInteger(floor(toFloat(latest.date - latest.message.creationDate) / 60000.0)) AS minutes,
  not((fan)-[:KNOWS]-(person)) AS isStranger
ORDER BY date DESC, fan.id LIMIT 20;

// ic7: With a subquery for each.
MATCH (person:Person {id: $personId})<-[:HAS_CREATOR]-()<-[like:LIKES]-(fan)
WITH person, fan, max(like.creationDate) AS date ORDER BY date DESC, fan.id LIMIT 20
CALL (person, fan, date) {
  MATCH (person)<-[:HAS_CREATOR]-(m)<-[:LIKES {creationDate: date}]-(fan)
  RETURN m ORDER BY m.id LIMIT 1
}
RETURN fan.id, fan.firstName, fan.lastName, date, m.id, coalesce(m.content, m.imageFile),
  (date - m.creationDate) / 60000, NOT EXISTS { (fan)-[:KNOWS]-(person) }
ORDER BY date DESC, fan.id;

// ic8: The latest replies to somebody's messages.
MATCH (:Person {id: $personId})<-[:HAS_CREATOR]-(:Message)<-[:REPLY_OF]-(reply:Comment)-[:HAS_CREATOR]->(author:Person)
RETURN author.id, author.firstName, author.lastName, reply.creationDate, reply.id, reply.content
ORDER BY reply.creationDate DESC, reply.id LIMIT 20;

// ic8: With the page taken first.
MATCH (reply)-[:REPLY_OF]->()-[:HAS_CREATOR]->(person:Person) WHERE person.id = $personId
WITH reply ORDER BY reply.creationDate DESC, reply.id LIMIT 20
MATCH (reply)-[:HAS_CREATOR]->(author)
RETURN author.id, author.firstName, author.lastName, reply.creationDate AS date, reply.id AS id, reply.content
ORDER BY date DESC, id;

// ic9: The latest messages of the circle.
MATCH (person:Person {id: $personId})-[:KNOWS*1..2]-(other:Person)
WHERE other <> person
WITH DISTINCT other
MATCH (other)<-[:HAS_CREATOR]-(m:Message) WHERE m.creationDate < $maxDate
RETURN other.id, other.firstName, other.lastName, m.id, coalesce(m.content, m.imageFile), m.creationDate
ORDER BY m.creationDate DESC, m.id LIMIT 20;

// ic9: With the circle collected and unwound.
MATCH (person:Person {id: $personId})-[:KNOWS*1..2]-(other:Person) WHERE NOT other = person
WITH collect(DISTINCT other) AS circle
UNWIND circle AS other
MATCH (other)<-[:HAS_CREATOR]-(m:Message) WHERE m.creationDate < $maxDate
RETURN other.id, other.firstName, other.lastName, m.id, coalesce(m.content, m.imageFile), m.creationDate AS date
ORDER BY date DESC, m.id ASC LIMIT 20;

// ic9: As one pattern, made distinct at the end.
MATCH (person:Person {id: $personId})-[:KNOWS*1..2]-(other)<-[:HAS_CREATOR]-(m)
WHERE other.id <> $personId AND m.creationDate < $maxDate
RETURN DISTINCT other.id, other.firstName, other.lastName, m.id, coalesce(m.content, m.imageFile), m.creationDate
ORDER BY m.creationDate DESC, m.id LIMIT 20;

// ic10: Friends of friends with a birthday in some weeks, by how their posts fit somebody's interests.
MATCH (person:Person {id: $personId})-[:KNOWS*2]-(other:Person)
WHERE other <> person AND NOT (other)-[:KNOWS]-(person)
WITH DISTINCT person, other
WITH person, other, datetime({epochMillis: other.birthday}) AS born
WHERE (born.month = $month AND born.day >= 21) OR (born.month = $month % 12 + 1 AND born.day <= 21)
MATCH (other)-[:IS_LOCATED_IN]->(home:City)
WITH other, home,
  COUNT { (other)<-[:HAS_CREATOR]-(:Post) } AS posts,
  COUNT { (other)<-[:HAS_CREATOR]-(post:Post) WHERE (post)-[:HAS_TAG]->()<-[:HAS_INTEREST]-(person) } AS fitting
RETURN other.id, other.firstName, other.lastName, 2 * fitting - posts AS score, other.gender, home.name
ORDER BY score DESC, other.id LIMIT 10;

// ic10: With the posts in a list, which a pattern filters.
MATCH (person:Person {id: $personId})-[:KNOWS*2..2]-(other), (other)-[:IS_LOCATED_IN]->(home:City)
WHERE NOT other = person AND NOT (other)-[:KNOWS]-(person)
WITH person, home, other, datetime({epochMillis: other.birthday}) AS born
WHERE (born.month = $month AND born.day > 20) OR (born.month = ($month % 12) + 1 AND born.day < 22)
WITH DISTINCT other, home, person
OPTIONAL MATCH (other)<-[:HAS_CREATOR]-(post:Post)
WITH other, home, collect(post) AS posts, person
WITH other, home, size(posts) AS total,
  size([post IN posts WHERE (post)-[:HAS_TAG]->()<-[:HAS_INTEREST]-(person)]) AS fitting
RETURN other.id AS id, other.firstName, other.lastName, fitting - (total - fitting) AS score, other.gender, home.name
ORDER BY score DESC, id ASC LIMIT 10;

// ic11: Members of the circle who have long worked in some country.
MATCH (person:Person {id: $personId})-[:KNOWS*1..2]-(other:Person)
WHERE other <> person
WITH DISTINCT other
MATCH (other)-[job:WORK_AT]->(company:Company)-[:IS_LOCATED_IN]->(:Country {name: $countryName})
WHERE job.workFrom < $workFromYear
RETURN other.id, other.firstName, other.lastName, company.name, job.workFrom
ORDER BY job.workFrom, other.id, company.name DESC LIMIT 10;

// ic11: From the country.
MATCH (:Country {name: $countryName})<-[:IS_LOCATED_IN]-(company)<-[job:WORK_AT WHERE job.workFrom < $workFromYear]-(other)
WHERE other.id <> $personId AND EXISTS { (other)-[:KNOWS]-{1,2}(:Person {id: $personId}) }
RETURN other.id AS id, other.firstName, other.lastName, company.name AS name, job.workFrom AS year
ORDER BY year, toInteger(id), name DESC LIMIT 10;

// ic12: Friends who reply to posts on some class of tags.
MATCH (:Person {id: $personId})-[:KNOWS]-(friend:Person)<-[:HAS_CREATOR]-(reply:Comment)-[:REPLY_OF]->(:Post)-[:HAS_TAG]->(tag:Tag)
WHERE tag.name = $tagClassName OR (tag)-[:HAS_TYPE]->()-[:IS_SUBCLASS_OF*0..]->(:TagClass {name: $tagClassName})
RETURN friend.id, friend.firstName, friend.lastName, collect(DISTINCT tag.name), count(DISTINCT reply) AS replies
ORDER BY replies DESC, friend.id LIMIT 20;

// ic12: With the ids of the fitting tags in a list.
MATCH (tag:Tag)-[:HAS_TYPE|IS_SUBCLASS_OF*0..]->(class:TagClass)
WHERE tag.name = $tagClassName OR class.name = $tagClassName
WITH collect(tag.id) AS fitting
MATCH (:Person {id: $personId})-[:KNOWS]-(friend:Person)<-[:HAS_CREATOR]-(reply:Comment)-[:REPLY_OF]->(:Post)-[:HAS_TAG]->(tag:Tag)
WHERE tag.id IN fitting
RETURN friend.id AS id, friend.firstName, friend.lastName, collect(DISTINCT tag.name), count(DISTINCT reply) AS replies
ORDER BY replies DESC, toInteger(id) LIMIT 20;

// ic13: The distance between two people.
MATCH (a:Person {id: $person1Id}), (b:Person {id: $person2Id})
OPTIONAL MATCH path = shortestPath((a)-[:KNOWS*0..]-(b))
RETURN coalesce(length(path), -1);

// ic13: In one MATCH.
MATCH (a:Person {id: $person1Id}), (b:Person {id: $person2Id}), path = shortestPath((a)-[:KNOWS*]-(b))
RETURN CASE path IS NULL WHEN true THEN -1 ELSE length(path) END;

// ic13: With a selector.
MATCH path = SHORTEST 1 (:Person {id: $person1Id})-[:KNOWS]-+(:Person {id: $person2Id})
RETURN size(relationships(path));

// ic14: All shortest paths between two people, weighed by the replies between neighbours.
MATCH path = allShortestPaths((:Person {id: $person1Id})-[:KNOWS*0..]-(:Person {id: $person2Id}))
UNWIND relationships(path) AS knows
WITH path, startNode(knows) AS a, endNode(knows) AS b
CALL (a, b) {
  UNWIND [[a, b], [b, a]] AS pair
  WITH pair[0] AS writer, pair[1] AS reader
  MATCH (writer)<-[:HAS_CREATOR]-(:Comment)-[:REPLY_OF]->(m)-[:HAS_CREATOR]->(reader)
  RETURN sum(CASE WHEN m:Post THEN 1.0 ELSE 0.5 END) AS weight
}
WITH path, toFloat(sum(weight)) AS weight
RETURN [person IN nodes(path) | person.id], weight ORDER BY weight DESC;

// ic14: With comprehensions that find the two ends by their ids.
MATCH path = allShortestPaths((a:Person {id: $person1Id})-[:KNOWS*0..]-(b:Person {id: $person2Id}))
WITH collect(path) AS paths
UNWIND paths AS path
WITH path, relationships(path) AS steps
WITH [person IN nodes(path) | person.id] AS ids,
  [step IN steps | reduce(sum = 0.0, one IN [
    (x:Person)<-[:HAS_CREATOR]-(:Comment)-[:REPLY_OF]->(:Post)-[:HAS_CREATOR]->(y:Person)
    WHERE (x.id = startNode(step).id AND y.id = endNode(step).id) OR (x.id = endNode(step).id AND y.id = startNode(step).id)
    | 1.0] | sum + one)] AS toPosts,
  [step IN steps | reduce(sum = 0.0, one IN [
    (x:Person)<-[:HAS_CREATOR]-(:Comment)-[:REPLY_OF]->(:Comment)-[:HAS_CREATOR]->(y:Person)
    WHERE (x.id = startNode(step).id AND y.id = endNode(step).id) OR (x.id = endNode(step).id AND y.id = startNode(step).id)
    | 0.5] | sum + one)] AS toComments
RETURN ids, reduce(sum = 0.0, one IN toPosts + toComments | sum + one) AS weight ORDER BY weight DESC;

// ic14: With replies matched in either direction.
MATCH (a:Person {id: $person1Id}), (b:Person {id: $person2Id})
MATCH path = ALL SHORTEST (a)-[:KNOWS]-+(b)
WITH nodes(path) AS people
UNWIND range(1, size(people) - 1) AS i
WITH people, people[i - 1] AS x, people[i] AS y
OPTIONAL MATCH (x)<-[:HAS_CREATOR]-(m)-[:REPLY_OF]-(n)-[:HAS_CREATOR]->(y)
WITH people, sum(CASE WHEN m IS NULL THEN 0.0 WHEN m:Post OR n:Post THEN 1.0 ELSE 0.5 END) AS weight
RETURN [person IN people | person.id], weight ORDER BY weight DESC;
