export interface ValidationIssue {
  readonly message: string
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined
}

interface Verdict {
  readonly issues?: readonly ValidationIssue[] | undefined
}

/** The part of the Standard Schema interface that the store uses. Zod, Valibot and ArkType all have it. */
export interface StandardSchema {
  readonly '~standard': { readonly validate: (value: unknown) => Verdict | Promise<Verdict> }
}
