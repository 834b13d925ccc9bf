/** One problem that a model's `schema` has found, with the path of the value. */
export interface ValidationIssue {
  readonly message: string
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined
}

interface Verdict {
  readonly issues?: readonly ValidationIssue[] | undefined
}

/** The part of the Standard Schema interface that the store uses. Zod, Valibot and ArkType all have it. */
export interface StandardSchema {
  readonly '~standard': {
    /** Checks a value, and gives the issues if there are any. */
    readonly validate: (value: unknown) => Verdict | Promise<Verdict>
  }
}
