// is1: A profile.
MATCH (p:Person {id: $personId})-[:IS_LOCATED_IN]->(home:City)
RETURN p.firstName, p.lastName, p.birthday, p.locationIP, p.browserUsed, home.id, p.gender, p.creationDate;

// is2: Somebody's latest messages, with the posts that started their threads.
MATCH (:Person {id: $personId})<-[:HAS_CREATOR]-(m:Message)
WITH m ORDER BY m.creationDate DESC, m.id LIMIT 10
MATCH (m)-[:REPLY_OF*0..]->(root:Post)-[:HAS_CREATOR]->(author:Person)
RETURN m.id, coalesce(m.content, m.imageFile), m.creationDate, root.id, author.id, author.firstName, author.lastName
ORDER BY m.creationDate DESC, m.id;

// is2: With the page taken last.
MATCH (:Person {id: $personId})<-[:HAS_CREATOR]-(m)-[:REPLY_OF]->*(root:Post)
MATCH (root)-[:HAS_CREATOR]->(author)
RETURN m.id AS id, coalesce(m.imageFile, m.content), m.creationDate AS date, root.id, author.id, author.firstName, author.lastName
ORDER BY date DESC, id LIMIT 10;

// is3: Somebody's friends.
MATCH (:Person {id: $personId})-[knows:KNOWS]-(friend:Person)
RETURN friend.id, friend.firstName, friend.lastName, knows.creationDate
ORDER BY knows.creationDate DESC, friend.id;

// is4: A message.
MATCH (m:Message {id: $messageId})
RETURN m.creationDate, coalesce(m.content, m.imageFile);

// is5: Its author.
MATCH (:Message {id: $messageId})-[:HAS_CREATOR]->(author:Person)
RETURN author.id, author.firstName, author.lastName;

// is6: Its forum.
MATCH (:Message {id: $messageId})-[:REPLY_OF*0..]->(:Post)<-[:CONTAINER_OF]-(forum:Forum)-[:HAS_MODERATOR]->(moderator:Person)
RETURN forum.id, forum.title, moderator.id, moderator.firstName, moderator.lastName;

// is6: From the other end.
MATCH (moderator)<-[:HAS_MODERATOR]-(forum)-[:CONTAINER_OF]->()<-[:REPLY_OF*0..]-(m:Message)
WHERE m.id = $messageId
RETURN forum.id, forum.title, moderator.id, moderator.firstName, moderator.lastName;

// is7: The replies to it.
MATCH (author:Person)<-[:HAS_CREATOR]-(:Message {id: $messageId})<-[:REPLY_OF]-(reply:Comment)-[:HAS_CREATOR]->(writer:Person)
RETURN reply.id, reply.content, reply.creationDate, writer.id, writer.firstName, writer.lastName,
  EXISTS { (author)-[:KNOWS]-(writer) }
ORDER BY reply.creationDate DESC, writer.id;

// is7: With OPTIONAL MATCH.
MATCH (m:Message {id: $messageId})<-[:REPLY_OF]-(reply:Comment)-[:HAS_CREATOR]->(writer:Person)
OPTIONAL MATCH (m)-[:HAS_CREATOR]->(:Person)-[knows:KNOWS]-(writer)
RETURN reply.id, reply.content, reply.creationDate AS date, writer.id AS id, writer.firstName, writer.lastName,
  CASE WHEN knows IS NULL THEN false ELSE true END
ORDER BY date DESC, id;
