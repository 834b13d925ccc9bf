import type { RecordRow } from './hub-database.js'

/** About what one member of an object or an array costs, from parsing a batch to sending its changes on. */
const MEMBER_BYTES = 64

const [QUOTE, BACKSLASH, COMMA, BRACKET, BRACE] = [...'"\\,[{'].map((letter) => letter.charCodeAt(0))

/** Estimates the memory that some JSON takes once it is parsed, which for small members is many times its length. */
export function parsedSizeOf(json: string): number {
  let members = 0
  for (let at = 0; at < json.length; at++) {
    const code = json.charCodeAt(at)
    if (code === QUOTE) at = endOfString(json, at)
    else if (code === COMMA || code === BRACKET || code === BRACE) members++
  }
  return json.length + members * MEMBER_BYTES
}

/** The size of some records, counting those with very many small values as larger, because parsed they are. */
export function weightOfRows(rows: readonly RecordRow[]): number {
  return rows.reduce((sum, { json }) => sum + Math.max(json.length, Math.ceil(parsedSizeOf(json) / 4)), 0)
}

function endOfString(json: string, start: number): number {
  for (let end = json.indexOf('"', start + 1); end >= 0; end = json.indexOf('"', end + 1)) {
    let slashes = 0
    while (json.charCodeAt(end - slashes - 1) === BACKSLASH) slashes++
    if (slashes % 2 === 0) return end
  }
  return json.length
}
