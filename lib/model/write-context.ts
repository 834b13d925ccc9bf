import { describeValue } from '../values/errors.js'
import type { MarkRules } from '../values/marks.js'
import { defaultId } from './attribute.js'

/** The field of one model that a warning is about. */
interface WarnedField {
  readonly entity: string
  readonly name: string
}

/** What a write needs from its surroundings: a store, or the defaults for a record made outside one. */
export interface WriteContext {
  generateId(entity: string): string | number
  markRules(): MarkRules | undefined
  /** Called for each value that was not as declared. `cause` is the same for values that are wrong the same way. */
  warn(column: WarnedField, cause: string, value: unknown, advice: string): void
  /** Like `warn`, for a name in a query or a payload that is no column. Each is told of once. */
  warnOf(model: { readonly entity: string }, field: string, reason: string): void
}

/** What `onWarning` is told: the field, the value and what is wrong with it. */
export interface Warning {
  readonly entity: string
  readonly field: string
  readonly value: unknown
  readonly message: string
}

export function writeContext(
  onWarning: (message: string, warning: Warning) => void = (message) => console.warn(message),
  generateId: WriteContext['generateId'] = defaultId,
  markRules: WriteContext['markRules'] = () => undefined,
): WriteContext {
  const warned = new WeakMap<object, Set<string>>()
  const tell = (subject: object, cause: string, warning: Warning): void => {
    const causes = warned.get(subject) ?? new Set()
    if (causes.has(cause)) return
    warned.set(subject, causes.add(cause))
    onWarning(warning.message, warning)
  }
  return {
    generateId,
    markRules,
    warn(column, cause, value, advice) {
      if (warned.get(column)?.has(cause)) return
      const { entity, name: field } = column
      tell(column, cause, { entity, field, value, message: `${entity}.${field}: ${describeValue(value)} ${advice}` })
    },
    warnOf(model, field, reason) {
      const { entity } = model
      tell(model, field, { entity, field, value: undefined, message: `${entity}.${field}: ${reason}` })
    },
  }
}

/** For what happens outside any store. */
export const STORELESS = /* @__PURE__ */ writeContext()
