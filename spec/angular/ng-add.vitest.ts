import { SchematicTestRunner } from '@angular-devkit/schematics/testing'
import fc from 'fast-check'
import { resolve } from 'node:path'
import { lastValueFrom } from 'rxjs'
import ts from 'typescript'
import { beforeAll, describe, expect, it, vi } from 'vitest'
import { ngAdd } from '../../schematics/ng-add'

// The schematic runs here on workspaces that the CLI's own schematics make in memory. The slow suite runs it
// through the real `ng add`.

vi.setConfig({ testTimeout: 60_000, hookTimeout: 60_000 })

const runner = new SchematicTestRunner('angular', resolve('node_modules/@schematics/angular/collection.json'))
const CONFIG = '/projects/shop/src/app/app.config.ts'

async function workspace(...projects) {
  let tree = await runner.runSchematic('workspace', { name: 'all', version: '21.0.0', newProjectRoot: 'projects' })
  for (const { kind = 'application', ...options } of projects) tree = await runner.runSchematic(kind, options, tree)
  return tree
}

let shop
beforeAll(async () => void (shop = await workspace({ name: 'shop' })))

const add = (tree, options = {}) => lastValueFrom(runner.callRule(ngAdd(options), tree.branch()))

function shopWith(config, others = {}) {
  const tree = shop.branch()
  tree.overwrite(CONFIG, config)
  for (const [path, text] of Object.entries(others)) tree[tree.exists(path) ? 'overwrite' : 'create'](path, text)
  return tree
}

const configAfter = async (tree, options = {}) => (await add(tree, options)).readText(CONFIG)
const HEAD = "import { ApplicationConfig } from '@angular/core';\n"
const configOf = (providers, head = HEAD) => `${head}export const appConfig = { providers: ${providers} };\n`

it('adds the store, the HTTP client and a link to a new app', async () => {
  expect(await configAfter(shop, { api: '/api', preset: 'json-server' })).toBe(
    `import { ApplicationConfig, provideBrowserGlobalErrorListeners, inject } from '@angular/core';
import { provideRouter } from '@angular/router';
import { HttpClient, provideHttpClient, withFetch } from '@angular/common/http';
import { httpTransport, provideEntityStore, provideSync } from 'rxjs-entity-store/angular';
import { jsonServer } from 'rxjs-entity-store/sync';

import { routes } from './app.routes';

export const appConfig: ApplicationConfig = {
  providers: [
    provideBrowserGlobalErrorListeners(),
    provideRouter(routes),
    provideHttpClient(withFetch()),
    provideEntityStore(),
    provideSync(() => ({
      transport: httpTransport(inject(HttpClient), { baseUrl: '/api', ...jsonServer() }),
      models: [],
    })),
  ]
};
`,
  )
})

it('adds only the store by default, and no HTTP client for a hub', async () => {
  const [plain, hub] = [await configAfter(shop), await configAfter(shop, { hub: 'wss://example.com/sync' })]
  expect(plain).toContain('provideRouter(routes),\n    provideEntityStore(),\n  ]')
  expect(hub).toContain("transport: webSocketTransport({ url: 'wss://example.com/sync' }),")
  expect(plain + hub).not.toContain('Http')
})

it('leaves out withFetch where Angular has deprecated it', async () => {
  const tree = shop.branch()
  tree.overwrite('/package.json', JSON.stringify({ dependencies: { '@angular/core': '^22.0.0' } }))
  expect(await configAfter(tree, { api: '/api' })).toContain('    provideHttpClient(),')
})

it('changes nothing the second time, and adds a link to a store that is there', async () => {
  const once = await add(shop, { api: '/api' })
  expect(await configAfter(once, { api: '/other' })).toBe(once.readText(CONFIG))
  const twice = await configAfter(await add(shop), { api: '/api' })
  expect(twice.match(/provide(EntityStore|Sync|HttpClient)(?=\()/g)).toEqual([
    'provideEntityStore',
    'provideHttpClient',
    'provideSync',
  ])
})

it("makes room for a link in the CLI's default budget, and in no other", async () => {
  const budgetIn = (tree) =>
    tree.readJson('/angular.json').projects.shop.architect.build.configurations.production.budgets[0]
  const chosen = shop.branch()
  chosen.overwrite('/angular.json', shop.readText('/angular.json').replace('500kB', '450kB'))
  expect([await add(shop, { api: '/api' }), await add(shop), await add(chosen, { api: '/api' })].map(budgetIn)).toEqual(
    [
      { type: 'initial', maximumWarning: '900kB', maximumError: '1.4MB' },
      { type: 'initial', maximumWarning: '500kB', maximumError: '1MB' },
      { type: 'initial', maximumWarning: '450kB', maximumError: '1MB' },
    ],
  )
})

it('adds to the root module of an NgModule app', async () => {
  const tree = await add(await workspace({ name: 'shop', standalone: false }), { api: '/api' })
  expect(tree.readText('/projects/shop/src/app/app-module.ts')).toContain(`  providers: [
    provideBrowserGlobalErrorListeners(),
    provideHttpClient(withFetch()),
    provideEntityStore(),
    provideSync(() => ({
      transport: httpTransport(inject(HttpClient), { baseUrl: '/api' }),
      models: [],
    })),
  ],`)
})

it('adds to the config that the browser and the server share', async () => {
  const before = await workspace({ name: 'shop', ssr: true })
  const after = await add(before)
  expect(before.files.filter((path) => !before.read(path).equals(after.read(path)))).toEqual([CONFIG])
  expect(after.readText(CONFIG)).toContain(
    '\n    provideClientHydration(withEventReplay()),\n    provideEntityStore(),',
  )
})

it('gives a config to an app that has none', async () => {
  const main = '/projects/shop/src/main.ts'
  const text = "import { bootstrapApplication } from '@angular/platform-browser'\nbootstrapApplication(App)\n"
  expect((await add(shopWith('', { [main]: text }))).readText(main)).toBe(
    `import { bootstrapApplication } from '@angular/platform-browser'
import { provideEntityStore } from 'rxjs-entity-store/angular'
bootstrapApplication(App, {
  providers: [
    provideEntityStore(),
  ]
})
`,
  )
})

it('writes any URL as the text that it is', () =>
  fc.assert(
    fc.asyncProperty(fc.array(fc.constantFrom(...`'"\`\\\n\r\t\u2028/é`, '${a}', '$&', '*/')), async (parts) => {
      const api = `/${parts.join('')}`
      const file = ts.createSourceFile(CONFIG, await configAfter(shop, { api }), ts.ScriptTarget.Latest)
      const urlIn = (node) => (node.name?.text === 'baseUrl' ? node.initializer.text : ts.forEachChild(node, urlIn))
      expect([urlIn(file), file['parseDiagnostics']]).toEqual([api, []])
    }),
    { seed: 1, numRuns: 25 },
  ))

describe("the app's own code", () => {
  it('keeps its comments, tabs, line ends and byte order mark', async () => {
    const lines = (...list) => `\uFEFF${list.join('\r\n')}`
    const top = "import { a } from 'a' // Ours."
    const rest = ['export const appConfig = {', '\tproviders: [', '\t\ta(), // First.', '\t\t// b(),']
    const tree = await add(shopWith(lines(top, ...rest, '\t],', '}')))
    const imported = "import { provideEntityStore } from 'rxjs-entity-store/angular'"
    expect(tree.read(CONFIG).toString()).toBe(lines(top, imported, ...rest, '\t\tprovideEntityStore(),', '\t],', '}'))
  })

  it('may have no imports', async () => {
    expect(await configAfter(shopWith(configOf('[]', '')))).toBe(
      configOf('[\n  provideEntityStore(),\n]', "import { provideEntityStore } from 'rxjs-entity-store/angular';\n\n"),
    )
  })

  it.each(["import type { ApplicationConfig } from '@angular/core';", "import * as core from '@angular/core';"])(
    'gets an import of its own beside %s',
    async (line) => {
      const config = await configAfter(shopWith(configOf('[]', `${line}\n`)), { api: '/api' })
      expect(config).toContain(`${line}\n`)
      expect(config).toContain("import { inject } from '@angular/core';")
    },
  )

  it('keeps a name that it has given to something else', async () => {
    const config = await configAfter(shopWith(configOf('[]', `${HEAD}class HttpClient {}\n`)), { api: '/api' })
    expect(config).toContain('{ HttpClient as HttpClient2,')
    expect(config).toContain('inject(HttpClient2)')
  })

  const HTTP = "import { provideHttpClient as http } from '@angular/common/http';\n"
  const CORE = '/projects/shop/src/app/core.ts'
  const paths = { '/tsconfig.json': JSON.stringify({ compilerOptions: { paths: { '@core': [`.${CORE}`] } } }) }
  it.each([
    ['under another name', configOf('[http()]', HTTP), {}, false],
    ['as a module', configOf('[importProvidersFrom(HttpClientModule)]'), {}, false],
    [
      'in another file',
      configOf('[core]', "import { core } from '@core';\n"),
      { ...paths, [CORE]: `${HTTP}export const core = http()` },
      false,
    ],
    ['in a comment', configOf('[/* provideHttpClient() */]'), {}, true],
    ['for one route', configOf("[provideRouter([{ path: '', providers: [http()] }])]", HTTP), {}, true],
    ['in a file that the app does not load', configOf('[]'), { [CORE]: `${HTTP}http()` }, true],
  ])('may provide the HTTP client %s', async (_, config, others, isAdded) => {
    expect((await configAfter(shopWith(config, others), { api: '/api' })).includes('withFetch')).toBe(isAdded)
  })

  it.each([
    configOf('PROVIDERS'),
    `${HEAD}export const appConfig = { providers };`,
    `${HEAD}export const appConfig = { ...shared };`,
    `${HEAD}export const appConfig = makeConfig();`,
  ])('is refused with the lines to add where its providers would be lost: %#', async (config) => {
    await expect(add(shopWith(config))).rejects.toThrow(
      'The root providers of "shop" are not a plain array, so no file was changed. Add these to them:\n\n' +
        "import { provideEntityStore } from 'rxjs-entity-store/angular'\n\nprovideEntityStore(),",
    )
  })
})

describe('in a workspace with several projects', () => {
  let tree
  beforeAll(async () => {
    tree = await workspace({ name: 'shop' }, { name: 'admin' }, { kind: 'library', name: 'ui' })
  })

  it('changes only the one that is named', async () => {
    const after = await add(tree, { project: 'admin' })
    const changed = tree.files.filter((path) => !tree.read(path).equals(after.read(path)))
    expect(changed).toEqual(['/projects/admin/src/app/app.config.ts'])
  })

  it.each([
    [undefined, 'The workspace has 2 applications.'],
    ['ui', '"ui" is a library, so it has no root providers.'],
    ['shpo', 'The workspace has no project "shpo".'],
  ])('refuses the project %s', (project, message) =>
    expect(add(tree, { project })).rejects.toThrow(
      `${message} Name an application: --project=shop or --project=admin.`,
    ),
  )
})

it.each([
  [{ api: '/api', hub: 'wss://a' }, 'give either --api or --hub'],
  [{ api: '' }, '--api is empty'],
  [{ hub: 'example.com' }, '"example.com" is not a WebSocket URL'],
  [{ api: '/api', preset: 'rails' }, '"rails" is not a preset. Use django-rest, feathers, json-api, json-server.'],
  [{ preset: 'feathers' }, 'Give its base URL too'],
  [{ url: '/api' }, '--url is not an option'],
])('refuses the options %j', (options, message) => expect(add(shop, options)).rejects.toThrow(message))
