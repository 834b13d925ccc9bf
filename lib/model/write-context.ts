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
}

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
  const warned = new WeakMap<WarnedField, Set<string>>()
  return {
    generateId,
    markRules,
    warn(column, cause, value, advice) {
      const causes = warned.get(column) ?? new Set()
      if (causes.has(cause)) return
      warned.set(column, causes.add(cause))
      const { entity, name: field } = column
      const message = `${entity}.${field}: ${describeValue(value)} ${advice}`
      onWarning(message, { entity, field, value, message })
    },
  }
}
