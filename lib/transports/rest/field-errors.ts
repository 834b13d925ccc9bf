import { isObject } from '../../values/leaf.js'

/** The members in which an error's envelope keeps its particulars. */
const PARTICULARS = /^(errors?|messages?|details?|data|issues|violations|invalid[-_]params|field_?errors)$/i
/** The names under which servers file a message about the record as a whole. */
const WHOLE_RECORD = /^(\$|non_field_errors|__all__|)$/
const MAX_DEPTH = 12
const MAX_VALUES = 5000

type FieldPath = readonly string[]
type Members = Readonly<Record<string, unknown>>

/** The messages in an error's body, by the dotted path of their field. */
export function fieldErrorsIn(body: unknown): Record<string, string[]> | undefined {
  const found = messagesIn(body)
  found.delete('')
  return found.size ? Object.fromEntries(found) : undefined
}

/**
 * Servers give their messages in one of two ways: as a tree that mirrors the record, or as a list of entries that each
 * name their field. Those that are filed under the record as a whole have the empty path.
 */
export function messagesIn(body: unknown): Map<string, string[]> {
  const found = new Map<string, string[]>()
  let budget = MAX_VALUES
  const mayVisit = (depth: number): boolean => budget-- > 0 && depth < MAX_DEPTH

  function add(path: FieldPath, message: unknown): void {
    const field = path.filter((part) => !WHOLE_RECORD.test(part)).join('.')
    if (path.length > 0 && isString(message)) found.set(field, [...(found.get(field) ?? []), message])
  }

  // Outside `errors`, only a string in a list is a message. A lone one may as well be a status or a trace id.
  function readTree(node: unknown, path: FieldPath, isInErrors: boolean, depth: number): void {
    if (!isObject(node)) return
    const isList = Array.isArray(node)
    for (const [name, value] of Object.entries(node)) {
      if (!mayVisit(depth)) return
      const message = isObject(value) ? value.message : value
      const below = [...path, ...split(name)]
      if ((isList || isInErrors) && isString(message)) add(isList ? path : below, message)
      else readTree(value, below, isInErrors, depth + 1)
    }
  }

  function readEnvelope(node: unknown, depth: number): void {
    if (!isObject(node) || !mayVisit(depth)) return
    if (Array.isArray(node)) {
      for (const entry of node) if (mayVisit(depth) && isObject(entry)) add(placeOf(entry), messageOf(entry))
      return
    }
    add(split(node.target ?? node.field), node.message)
    // A body of nothing but lists of strings is a bare tree, in which `message` or `detail` is a field like any other.
    const hasScalar = !Object.values(node).every(isObject)
    for (const [name, value] of Object.entries(node)) {
      const isList = Array.isArray(value)
      if (/errors$/i.test(name) && !isList) readTree(value, [], true, depth + 1)
      else if (name === 'errors' || (PARTICULARS.test(name) && (hasScalar || hasMessage(isList ? value[0] : value)))) {
        readEnvelope(value, depth + 1)
      } else readTree(value, split(name), false, depth + 1)
    }
  }

  readEnvelope(body, 0)
  return found
}

function isString(value: unknown): value is string {
  return typeof value === 'string'
}

function membersOf(value: unknown): Members {
  return isObject(value) ? value : {}
}

function messageOf(entry: Members): string | undefined {
  return [entry.detail, entry.message, entry.defaultMessage, entry.msg, entry.reason, entry.title].find(isString)
}

function hasMessage(value: unknown): boolean {
  return messageOf(membersOf(value)) !== undefined
}

function placeOf(entry: Members): FieldPath {
  const { pointer } = membersOf(entry.source)
  if (isString(pointer)) return split(pointer.replace(/^\/data(\/attributes|\/relationships(\/[^/]+).*)?\b/, '$2'))
  // A location starts with the part of the request, and only the body has fields.
  if (Array.isArray(entry.loc)) return entry.loc[0] === 'body' ? split(entry.loc.slice(1)) : []
  // A schema's complaint about a missing or an extra property points at the object around it.
  const { missingProperty, additionalProperty } = membersOf(entry.params)
  const place = entry.pointer ?? entry.instancePath ?? entry.field ?? entry.property ?? entry.target ?? entry.path
  return [...split(place ?? (entry.reason && entry.name)), ...split(missingProperty ?? additionalProperty)]
}

/** The parts of a JSON Pointer, of a path such as `lines[0].qty`, or of a list of names. */
function split(place: unknown): FieldPath {
  if (Array.isArray(place)) return place.filter((part) => !isObject(part)).map(String)
  if (!isString(place)) return []
  const parts = place.replace(/^#/, '').split(/[/.[\]]/)
  return parts.map((part) => part.replaceAll('~1', '/').replaceAll('~0', '~'))
}
