import * as v from 'valibot'
import type { ClientFrame } from '../protocol/frames.js'
import { PRINTABLE_NAME } from '../protocol/messages.js'
import { isData } from '../values/container.js'
import { MAX_DEPTH } from '../values/depth.js'

const count = v.pipe(v.number(), v.safeInteger(), v.minValue(1))
const settled = v.optional(v.pipe(v.number(), v.safeInteger(), v.minValue(0)))

export const NAME = v.pipe(v.string(), v.regex(PRINTABLE_NAME, 'Expected 1 to 128 printable characters'))

// A value is judged with its mutation, so that a bad one is refused alone and does not end the connection.
export const PATCH = v.object({
  op: v.picklist(['add', 'replace', 'remove']),
  path: v.pipe(v.array(v.string()), v.minLength(2), v.maxLength(MAX_DEPTH + 3)),
  value: v.optional(v.unknown()),
  defaults: v.optional(v.array(v.string())),
  by: v.optional(v.pipe(v.number(), v.finite())),
  cause: v.optional(v.strictTuple([v.string(), v.string()])),
  unbinds: v.optional(v.literal(true)),
})

const PUSH = v.object({
  type: v.literal('push'),
  mutations: v.pipe(
    v.array(v.object({ id: count, patches: v.array(PATCH) })),
    v.minLength(1),
    v.check((mutations) => mutations.every(({ id }, at) => id > (mutations[at - 1]?.id ?? 0)), 'Expected rising ids'),
  ),
})

const HELLO = v.object({
  type: v.literal('hello'),
  version: v.number(),
  maxVersion: v.optional(v.number()),
  clientId: NAME,
  space: NAME,
  token: v.optional(v.pipe(v.string(), v.maxLength(16_384))),
  entities: v.pipe(v.array(NAME), v.maxLength(1000)),
  cursor: v.optional(v.pipe(v.string(), v.maxLength(128))),
  appVersion: v.optional(v.number()),
  settled,
  parts: v.optional(v.boolean()),
  queries: v.optional(v.boolean()),
})

// valibot's `record` passes over names such as `constructor`, which an entity or a key may well have.
const byName = (member: v.GenericSchema) =>
  v.pipe(v.custom<object>(isData, 'Expected an object'), v.transform(Object.values), v.array(member))
const ROW_IDS = v.optional(byName(v.array(v.string())))
const DIGEST = v.pipe(v.string(), v.maxLength(32))

// A query is judged by itself, so that a bad one fails alone and does not end the connection.
const DEMAND = v.object({
  type: v.literal('demand'),
  open: v.optional(v.array(v.object({ id: count, query: v.string(), digest: v.optional(DIGEST) }))),
  close: v.optional(v.array(count)),
  watch: ROW_IDS,
  unwatch: ROW_IDS,
  held: v.optional(byName(byName(DIGEST))),
})

const PART = v.object({ type: v.literal('part'), text: v.string(), last: v.boolean() })
const PING = v.object({ type: v.literal('ping'), settled })

const numbered = <E extends v.ObjectEntries>({ entries }: { entries: E }) => v.object({ ...entries, n: count })
const FRAME = v.variant('type', [numbered(HELLO), numbered(PUSH), numbered(DEMAND), numbered(PART), numbered(PING)])

const GATHERED = v.variant('type', [PUSH, DEMAND])

/** What is wrong with a value, if anything. It never quotes the value, which may hold a token. */
export function flawOf(schema: v.GenericSchema, value: unknown): string | undefined {
  const [issue] = v.safeParse(schema, value, { abortEarly: true }).issues ?? []
  if (!issue) return undefined
  const expectation = issue.message.startsWith('Expected')
    ? issue.message.toLowerCase()
    : `expected ${issue.expected ?? issue.type}`
  return `${v.getDotPath(issue) ?? 'the whole'}: ${expectation}`
}

function parse<T>(schema: v.GenericSchema, text: string): T | string {
  let value: unknown
  try {
    value = JSON.parse(text)
  } catch {
    return 'it is not JSON'
  }
  return flawOf(schema, value) ?? (value as T)
}

/** The message, or what is wrong with it. */
export function parseFrame(text: string): (ClientFrame & { readonly n: number }) | string {
  return parse(FRAME, text)
}

/** The same for a message that has come in parts. */
export function parseGathered(text: string): Extract<ClientFrame, { type: 'push' | 'demand' }> | string {
  return parse(GATHERED, text)
}
