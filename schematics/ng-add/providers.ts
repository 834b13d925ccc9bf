import { PRESETS } from './options.js'
import type { NgAddOptions } from './options.js'

/** Makes sure that a file imports a name, and gives what the file calls it. */
export type Importer = (name: string, module: string) => string

export interface Provider {
  /** The app has this provider already if it uses one of these. The first is the function that `write` calls. */
  readonly names: readonly [string, ...string[]]
  /** The lines of the expression, with a tab for each level of indentation. */
  write(use: Importer): string[]
}

const [ANGULAR, SYNC, HTTP] = ['rxjs-entity-store/angular', 'rxjs-entity-store/sync', '@angular/common/http']

const STORE: Provider = {
  names: ['provideEntityStore', 'ENTITY_STORE'],
  write: (use) => [`${use('provideEntityStore', ANGULAR)}()`],
}

/** From Angular 22 on, fetch is the default and `withFetch` is deprecated. */
function httpClient(angular: number): Provider {
  return {
    names: ['provideHttpClient', 'HttpClientModule'],
    write: (use) => [`${use('provideHttpClient', HTTP)}(${angular >= 22 ? '' : `${use('withFetch', HTTP)}()`})`],
  }
}

export function providersFor({ api, preset, hub }: NgAddOptions, angular: number): Provider[] {
  if (hub !== undefined) return [STORE, link((use) => `${use('webSocketTransport', SYNC)}({ url: ${quote(hub)} })`)]
  if (api === undefined) return [STORE]
  const transport = (use: Importer): string => {
    const client = `${use('inject', '@angular/core')}(${use('HttpClient', HTTP)})`
    const spread = preset ? `, ...${use(PRESETS.get(preset)!, SYNC)}()` : ''
    return `${use('httpTransport', ANGULAR)}(${client}, { baseUrl: ${quote(api)}${spread} })`
  }
  return [httpClient(angular), STORE, link(transport)]
}

function link(transport: (use: Importer) => string): Provider {
  return {
    names: ['provideSync'],
    write: (use) => [
      `${use('provideSync', ANGULAR)}(() => ({`,
      `\ttransport: ${transport(use)},`,
      '\tmodels: [],',
      '}))',
    ],
  }
}

function quote(text: string): string {
  return `'${JSON.stringify(text).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'")}'`
}
