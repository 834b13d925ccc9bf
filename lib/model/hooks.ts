import { FieldBuilders } from './field-builders.js'

const HOOK_NAMES = ['saving', 'creating', 'updating', 'saved', 'created', 'updated', 'deleting', 'deleted'] as const

export type HookName = (typeof HOOK_NAMES)[number]

// Method syntax lets a model's hook declare the type of record that it expects.
type Hook = { hook(record?: unknown, input?: unknown): void }['hook']

function emptyHook(): void {}

/**
 * The base of `Model`, with a hook of each name that does nothing, for `super`, `override` and spies. They are typed as
 * a `Record`, whose members have no declarations, so `noImplicitOverride` allows `override` but does not demand it.
 */
export const WithHooks: typeof FieldBuilders & Record<HookName, Hook> = /* @__PURE__ */ Object.assign(
  class extends FieldBuilders {},
  Object.fromEntries(HOOK_NAMES.map((name) => [name, emptyHook])) as Record<HookName, Hook>,
)

export type Hooks = Record<HookName, (record: unknown, input?: unknown) => unknown>

/** Whether a hook does anything. Writes skip the drafts and copies that hooks need unless one does. */
export function isOwnHook(hook: unknown): boolean {
  return hook !== emptyHook && hook !== undefined
}
