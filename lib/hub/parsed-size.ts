/** About what one member of an object or an array costs, from parsing a batch to sending its changes on. */
const MEMBER_BYTES = 64
/** A text this short is not worth a scan. */
const SHORT = 4096

const [QUOTE, BACKSLASH, COMMA, BRACKET, BRACE] = [...'"\\,[{'].map((letter) => letter.charCodeAt(0))

/** Estimates the memory that some JSON takes once it is parsed, which for small members is many times its length. */
export function parsedSizeOf(json: string): number {
  if (json.length < SHORT) return json.length * 4
  let members = 0
  for (let at = 0; at < json.length; at++) {
    const code = json.charCodeAt(at)
    if (code === QUOTE) at = endOfString(json, at)
    else if (code === COMMA || code === BRACKET || code === BRACE) members++
  }
  return json.length + members * MEMBER_BYTES
}

function endOfString(json: string, start: number): number {
  for (let end = json.indexOf('"', start + 1); end >= 0; end = json.indexOf('"', end + 1)) {
    let slashes = 0
    while (json.charCodeAt(end - slashes - 1) === BACKSLASH) slashes++
    if (slashes % 2 === 0) return end
  }
  return json.length
}
