// The shapes of the HTTP API's answers, as far as the console reads them.

/**
 * @typedef {Record<string, unknown>} Table Arguments or headers.
 * @typedef {{rate: number}} Rate Per second.
 * @typedef {{vhost: string, name: string}} Named
 * @typedef {{token: string, name: string, tags: string[]}} Session
 * @typedef {{name: string, tags: string[]}} User
 * @typedef {{user: string, vhost: string, configure: string, write: string, read: string}} Permission
 */

/**
 * @template T
 * @typedef {{items: T[], page: number, page_count: number, filtered_count: number}} Page
 */

/**
 * @typedef {{messages_ready: number, messages_unacknowledged: number}} Depth
 * @typedef {{publish_details: Rate, deliver_get_details: Rate, ack_details: Rate}} QueueStats
 * @typedef {{unroutable: number, unroutable_details: Rate, unmatched_keys: number, unmatched_keys_details: Rate}} MissStats
 */

/**
 * What queues and exchanges have in common.
 * @typedef {object} Declared
 * @property {string} vhost
 * @property {string} name
 * @property {string} type
 * @property {boolean} durable
 * @property {boolean} auto_delete
 * @property {boolean} [exclusive]
 * @property {boolean} [internal]
 * @property {Table} arguments
 * @property {string} [policy]
 * @property {string} [operator_policy]
 * @property {Table} effective_policy_definition
 */

/**
 * @typedef {{state: string, leader?: string, members?: string[], online?: string[]}} Placement The last three only in a cluster.
 * @typedef {Declared & Depth & Placement & {consumers: number, message_bytes_ready: number, message_stats: QueueStats, consumer_details: Consumer[]}} Queue
 * @typedef {Declared & {messages_held: number, message_stats: MissStats & {publish_in: number, publish_in_details: Rate}}} Exchange
 */

/**
 * @typedef {object} Consumer
 * @property {string} consumer_tag
 * @property {Named} queue
 * @property {{name: string, connection_name: string, user: string}} channel_details
 * @property {boolean} active
 * @property {boolean} ack_required
 * @property {number} prefetch_count
 * @property {number} messages_unacknowledged
 */

/**
 * @typedef {{source: string, destination: string, destination_type: string, routing_key: string, arguments: Table}} Link
 * @typedef {Link & {vhost: string, properties_key: string}} Binding
 * @typedef {Link & {key_index: number, alternate: boolean}} Step key_index is -1 where keys play no part.
 * @typedef {{key: string, kind: 'address' | 'cc' | 'bcc', matched: boolean}} KeyVerdict
 * @typedef {{queues: string[], keys: KeyVerdict[], steps: Step[], cut: boolean, delay_ms: number}} Explanation
 */

/**
 * @typedef {object} Connection
 * @property {string} name
 * @property {string} [user_provided_name]
 * @property {string} vhost
 * @property {string} user
 * @property {string} state
 * @property {string} protocol
 * @property {boolean} ssl
 * @property {number} channels
 * @property {number} connected_at
 * @property {string} auth_mechanism
 * @property {number} frame_max
 * @property {number} timeout
 * @property {Table} client_properties
 */

/**
 * @typedef {object} Message
 * @property {string} exchange
 * @property {string} routing_key
 * @property {boolean} redelivered
 * @property {Table & {headers?: Table}} properties
 * @property {string} payload
 * @property {'string' | 'base64'} payload_encoding
 * @property {number} payload_bytes
 * @property {string} [id] Of a held message.
 * @property {number} [due_at]
 * @property {number} [expires_at]
 */

/**
 * @typedef {object} Overview
 * @property {string} node
 * @property {string} product_name
 * @property {string} product_version
 * @property {{protocol: string, ip_address: string, port: number}[]} listeners
 * @property {{connections: number, queues: number, exchanges: number, consumers: number}} object_totals
 * @property {Depth & {messages_held: number}} queue_totals
 * @property {QueueStats & MissStats} message_stats
 */

/** @typedef {{uptime: number, mem_used: number, disk_free: number}} NodeStatus */

/**
 * @typedef {{name: string, address: string, reachable: boolean, leaving: boolean, alarm: string, leads: number, holds: number}} Member
 * @typedef {{number: number, leader: string, term: number, wanted: string[], voters: string[], behind: string[], queues: number}} Group
 * @typedef {{clustered: boolean, node: string, ready: boolean, problem: string, replicas: number, nodes: Member[], groups: Group[]}} Cluster
 */

export {};
