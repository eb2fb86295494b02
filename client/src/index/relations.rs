//! Which documents of a collection are one conversation, and which are copies of one message.
//!
//! A reply may lie in another index than its parent, and either may be deleted at any time. So
//! nothing of this is stored. It is worked out from the links of all live documents, by union-find.
//!
//! | two messages are | if |
//! |---|---|
//! | copies | They have the same content. Or they have the same Message-ID, date and topic, as have a message and the copy that a mailing list has added a footer to. |
//! | in one thread | They are copies; or one id is the Message-ID or a reference of each; or one follows up on the other by its subject. |
//!
//! A message *follows up by its subject* if that has a marker such as `Re:`, and it names no other
//! message. It joins the latest one before it that has its topic, unless that is too long ago.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::{HashMap, HashMapExt as _};
use futures::future::try_join_all;
use sealdex_text::subject::Topic;

use super::Index;
use super::traits::Items;
use super::whole_columns::Subjects;
use crate::access::Access;
use crate::error::{Error, Result};
use crate::format::table::{Links, UNDATED};
use crate::id::LinkHash;
use crate::scheme::{DocNumber, DocSet};

/// How long after a message another may follow up on it by its subject alone.
const FOLLOW_UP_SECONDS: u64 = 30 * 24 * 60 * 60;
/// About how many bytes of work it is to relate one document.
const DOCUMENT_COST: u64 = 256;

/// A document's place among those of all indexes, counted through one index after another.
type Node = u32;

/// A thread, or a set of copies. It has a meaning only within its [`Relations`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct GroupId(Node);

/// The threads and the sets of copies in one version of a collection.
pub(crate) struct Relations {
    /// The node of each index's first document.
    first_nodes: Vec<Node>,
    threads: Partition,
    copies: Partition,
    /// For each thread, how many documents it has if copies count as one.
    distinct_messages: Vec<u32>,
}

impl Relations {
    /// Reads the links, subjects, dates and tombstones of all `indexes`, and relates them.
    pub async fn of(access: &Access, indexes: &[Arc<Index>]) -> Result<Self> {
        let reads: Vec<_> = indexes.iter().map(|index| Columns::read(access, index)).collect();
        let columns = try_join_all(reads).await?;
        let documents: usize = columns.iter().map(|it| it.dates.len()).sum();
        let related = access.compute(documents as u64 * DOCUMENT_COST, move || {
            let mut builder = Builder::new(documents);
            columns.into_iter().try_for_each(|columns| builder.take_in(columns))?;
            Some(builder.finish())
        });
        related.await.ok_or_else(|| Error::damaged("the table of an index"))
    }

    fn node(&self, index: usize, number: DocNumber) -> usize {
        self.first_nodes[index] as usize + number.index()
    }

    pub fn thread_of(&self, index: usize, number: DocNumber) -> GroupId {
        GroupId(self.threads.parents[self.node(index, number)])
    }

    pub fn copies_of(&self, index: usize, number: DocNumber) -> GroupId {
        GroupId(self.copies.parents[self.node(index, number)])
    }

    pub fn documents_in_thread(&self, GroupId(root): GroupId) -> u32 {
        self.threads.sizes[root as usize]
    }

    pub fn messages_in_thread(&self, GroupId(root): GroupId) -> u32 {
        self.distinct_messages[root as usize]
    }

    pub fn number_of_copies(&self, GroupId(root): GroupId) -> u32 {
        self.copies.sizes[root as usize]
    }
}

/// What is read of one index.
struct Columns {
    dates: Vec<i64>,
    deleted: DocSet,
    links: Items,
    subjects: Subjects,
}

impl Columns {
    async fn read(access: &Access, index: &Index) -> Result<Self> {
        let (dates, deleted, links, subjects) = futures::try_join!(
            index.dates(access),
            index.tombstones(access),
            index.links(access),
            index.subjects(access),
        )?;
        Ok(Self { dates: dates.to_vec(), deleted: deleted.clone(), links, subjects })
    }
}

/// Sets of nodes that can be joined. Joining is all that a loop of references does.
struct Partition {
    /// A node that is its own parent is the root of its set.
    parents: Vec<Node>,
    /// For each root, the size of its set.
    sizes: Vec<u32>,
}

impl Partition {
    fn new(nodes: usize) -> Self {
        Self { parents: (0..nodes as Node).collect(), sizes: vec![1; nodes] }
    }

    fn root(&mut self, mut node: Node) -> Node {
        while self.parents[node as usize] != node {
            // Skipping a step on the way keeps every path short.
            let grandparent = self.parents[self.parents[node as usize] as usize];
            self.parents[node as usize] = grandparent;
            node = grandparent;
        }
        node
    }

    fn join(&mut self, one: Node, other: Node) {
        let mut roots = [self.root(one), self.root(other)];
        roots.sort_unstable_by_key(|root| self.sizes[*root as usize]);
        let [smaller, larger] = roots;
        if smaller != larger {
            self.parents[smaller as usize] = larger;
            self.sizes[larger as usize] += self.sizes[smaller as usize];
        }
    }

    /// Makes each node's root its parent.
    fn flattened(mut self) -> Self {
        for node in 0..self.parents.len() {
            self.parents[node] = self.root(node as Node);
        }
        self
    }
}

/// A [`Topic`] whose text is numbered.
#[derive(Clone, Copy)]
struct NumberedTopic {
    /// It is `None` if nothing is left of the subject.
    text: Option<u32>,
    is_follow_up: bool,
}

/// A message that others may follow up on. These sort by topic, and then from first to last.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct OnTopic {
    topic: u32,
    date: i64,
    /// Within one second, the original comes first.
    follows_by_subject: bool,
    /// This settles a tie in the same way, whichever indexes the messages lie in.
    content: LinkHash,
    node: Node,
}

struct Builder {
    first_nodes: Vec<Node>,
    next_node: Node,
    threads: Partition,
    copies: Partition,
    /// The first message that has or names each id. One that is missing joins those that name it.
    by_id: HashMap<LinkHash, Node>,
    by_content: HashMap<LinkHash, Node>,
    by_id_date_and_topic: HashMap<(LinkHash, i64, Option<u32>), Node>,
    topic_numbers: HashMap<String, u32>,
    on_topics: Vec<OnTopic>,
}

impl Builder {
    fn new(documents: usize) -> Self {
        Self {
            first_nodes: Vec::new(),
            next_node: 0,
            threads: Partition::new(documents),
            copies: Partition::new(documents),
            by_id: HashMap::with_capacity(documents),
            by_content: HashMap::with_capacity(documents),
            by_id_date_and_topic: HashMap::with_capacity(documents),
            topic_numbers: HashMap::default(),
            on_topics: Vec::with_capacity(documents),
        }
    }

    /// Gives `None` if a column is malformed.
    fn take_in(&mut self, Columns { dates, deleted, mut links, subjects }: Columns) -> Option<()> {
        let first_node = self.next_node;
        self.first_nodes.push(first_node);
        self.next_node += dates.len() as Node;
        // An index stores a subject once, however many messages have it.
        let mut topics = HashMap::default();
        for (number, date) in (0..).map(DocNumber).zip(dates) {
            let Some(links) = links.next_links()?.filter(|_| !deleted.has(number)) else {
                continue;
            };
            let value = subjects.value_of(number)?;
            let topic = match topics.entry(value) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(new) => *new.insert(self.numbered(Topic::of(subjects.text(value)?))),
            };
            self.add_message(first_node + number.0, date, topic, &links);
        }
        Some(())
    }

    fn numbered(&mut self, Topic { text, is_follow_up }: Topic) -> NumberedTopic {
        let next = self.topic_numbers.len() as u32;
        let text = (!text.is_empty()).then(|| *self.topic_numbers.entry(text).or_insert(next));
        NumberedTopic { text, is_follow_up }
    }

    fn add_message(&mut self, node: Node, date: i64, topic: NumberedTopic, links: &Links) {
        for &id in links.id.iter().chain(&links.references) {
            self.threads.join(node, *self.by_id.entry(id).or_insert(node));
        }

        let same_content = *self.by_content.entry(links.content).or_insert(node);
        self.copies.join(node, same_content);
        self.threads.join(node, same_content);
        // Some programs give all their messages one id, so that alone makes no copy.
        if let Some(id) = links.id {
            let key = (id, date, topic.text);
            self.copies.join(node, *self.by_id_date_and_topic.entry(key).or_insert(node));
        }

        if let Some(text) = topic.text.filter(|_| date != UNDATED) {
            self.on_topics.push(OnTopic {
                topic: text,
                date,
                follows_by_subject: topic.is_follow_up && links.references.is_empty(),
                content: links.content,
                node,
            });
        }
    }

    fn finish(mut self) -> Relations {
        self.on_topics.sort_unstable();
        for [earlier, later] in self.on_topics.array_windows() {
            let is_soon = later.date.abs_diff(earlier.date) <= FOLLOW_UP_SECONDS;
            if later.follows_by_subject && later.topic == earlier.topic && is_soon {
                self.threads.join(earlier.node, later.node);
            }
        }

        let threads = self.threads.flattened();
        let copies = self.copies.flattened();
        let mut distinct_messages = vec![0; threads.parents.len()];
        for (node, (thread, first_copy)) in threads.parents.iter().zip(&copies.parents).enumerate()
        {
            distinct_messages[*thread as usize] += u32::from(*first_copy as usize == node);
        }
        Relations { first_nodes: self.first_nodes, threads, copies, distinct_messages }
    }
}
