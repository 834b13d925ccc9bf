import { SchematicsException } from '@angular-devkit/schematics'

/** The flags of `ng add`, as schema.json describes them. */
export interface NgAddOptions {
  readonly project?: string
  readonly api?: string
  readonly preset?: string
  readonly hub?: string
}

/** The function of `rxjs-entity-store/sync` for each value of `--preset`. */
export const PRESETS: ReadonlyMap<string, string> = new Map([
  ['django-rest', 'djangoRest'],
  ['feathers', 'feathers'],
  ['json-api', 'jsonApi'],
  ['json-server', 'jsonServer'],
])

const FLAGS = ['project', 'api', 'preset', 'hub']

export function assertOptions(options: NgAddOptions): void {
  const { api, preset, hub } = options
  const refuse = (message: string): never => {
    throw new SchematicsException(message)
  }
  // The CLI cannot check the flags of a package that it has yet to install, so a misspelt one arrives here.
  const unknown = Object.keys(options).find((flag) => !FLAGS.includes(flag))
  if (unknown) refuse(`--${unknown} is not an option of rxjs-entity-store. Use --${FLAGS.join(', --')}.`)
  if (api !== undefined && hub !== undefined) refuse('An app has one link, so give either --api or --hub.')
  if (api?.trim() === '') refuse('--api is empty. Give the base URL of the API, as in --api=/api.')
  if (hub !== undefined && !/^wss?:\/\/./i.test(hub)) {
    refuse(`--hub: "${hub}" is not a WebSocket URL. Start it with wss:// or ws://.`)
  }
  if (preset === undefined) return
  if (!PRESETS.has(preset)) refuse(`--preset: "${preset}" is not a preset. Use ${[...PRESETS.keys()].join(', ')}.`)
  if (api === undefined) refuse('--preset describes a REST API. Give its base URL too, as in --api=/api.')
}
