// insert1: A person.
MATCH (home:City {id: $cityId})
CREATE (p:Person {
  id: $personId, firstName: $personFirstName, lastName: $personLastName, gender: $gender,
  birthday: $birthday, creationDate: $creationDate, locationIP: $locationIP,
  browserUsed: $browserUsed, speaks: $languages, email: $emails
})-[:IS_LOCATED_IN]->(home)
CALL (p) { MATCH (tag:Tag) WHERE tag.id IN $tagIds CREATE (p)-[:HAS_INTEREST]->(tag) }
CALL (p) {
  UNWIND $studyAt AS pair MATCH (u:University {id: pair[0]}) CREATE (p)-[:STUDY_AT {classYear: pair[1]}]->(u)
}
CALL (p) {
  UNWIND $workAt AS pair MATCH (c:Company {id: pair[0]}) CREATE (p)-[:WORK_AT {workFrom: pair[1]}]->(c)
};

// insert2: A like of a post.
MATCH (p:Person {id: $personId}), (post:Post {id: $postId})
CREATE (p)-[:LIKES {creationDate: $creationDate}]->(post);

// insert3: A like of a comment.
MATCH (p:Person {id: $personId}), (comment:Comment {id: $commentId})
CREATE (p)-[:LIKES {creationDate: $creationDate}]->(comment);

// insert4: A forum.
MATCH (moderator:Person {id: $moderatorPersonId})
CREATE (forum:Forum {id: $forumId, title: $forumTitle, creationDate: $creationDate})-[:HAS_MODERATOR]->(moderator)
WITH forum
UNWIND $tagIds AS tagId
MATCH (tag:Tag {id: tagId})
CREATE (forum)-[:HAS_TAG]->(tag);

// insert5: A member of a forum.
MATCH (forum:Forum {id: $forumId}), (p:Person {id: $personId})
CREATE (forum)-[:HAS_MEMBER {joinDate: $joinDate}]->(p);

// insert6: A post.
MATCH (author:Person {id: $authorPersonId}), (forum:Forum {id: $forumId}), (country:Country {id: $countryId})
CREATE (post:Post:Message {
  id: $postId, creationDate: $creationDate, locationIP: $locationIP, browserUsed: $browserUsed,
  length: $length, content: nullIf($content, ''), imageFile: nullIf($imageFile, ''),
  language: CASE $language WHEN '' THEN null ELSE $language END
}), (forum)-[:CONTAINER_OF]->(post)-[:HAS_CREATOR]->(author), (post)-[:IS_LOCATED_IN]->(country)
WITH post
UNWIND $tagIds AS tagId
MATCH (tag:Tag {id: tagId})
CREATE (post)-[:HAS_TAG]->(tag);

// insert7: A comment. One of the two ids of what it replies to is -1.
MATCH (author:Person {id: $authorPersonId}), (country:Country {id: $countryId}),
  (parent:Message {id: $replyToPostId + $replyToCommentId + 1})
CREATE (author)<-[:HAS_CREATOR]-(comment:Comment:Message {
  id: $commentId, creationDate: $creationDate, locationIP: $locationIP, browserUsed: $browserUsed,
  content: nullIf($content, ''), length: $length
})-[:REPLY_OF]->(parent), (comment)-[:IS_LOCATED_IN]->(country)
WITH comment
UNWIND $tagIds AS tagId
MATCH (tag:Tag {id: tagId})
CREATE (comment)-[:HAS_TAG]->(tag);

// insert8: A friendship.
MATCH (a:Person {id: $person1Id}), (b:Person {id: $person2Id})
CREATE (a)-[:KNOWS {creationDate: $creationDate}]->(b);
