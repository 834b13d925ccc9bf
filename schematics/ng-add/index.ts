// Every app of the Angular CLI has the packages that this folder imports, so they are not dependencies.
import { callRule, SchematicsException } from '@angular-devkit/schematics'
import type { Rule, SchematicContext, Tree } from '@angular-devkit/schematics'
import { addRootProvider } from '@schematics/angular/utility'
import ts from 'typescript'
import { angularMajor, findApplication, startUpFiles } from './application.js'
import type { Application } from './application.js'
import { raiseDefaultBudget } from './budget.js'
import { assertOptions } from './options.js'
import type { NgAddOptions } from './options.js'
import { isOnlyList, provides, withProviders } from './provider-list.js'
import { providersFor } from './providers.js'
import type { Provider } from './providers.js'
import { identifiersIn } from './syntax.js'

/** The CLI finds the root providers and puts this name among them. The real providers then take its place. */
const MARKER = '__ENTITY_STORE_PROVIDERS__'

/** Adds to an application the providers that it lacks. If it throws, the CLI writes no file. */
export function ngAdd(options: NgAddOptions): Rule {
  return async (tree, context) => {
    assertOptions(options)
    const application = await findApplication(tree, options.project)
    const files = startUpFiles(tree, application)
    const missing = providersFor(options, angularMajor(tree)).filter((provider) => {
      const file = files.find((each) => provides(each, provider))
      if (file) {
        context.logger.info(`${file.fileName.slice(1)} already sets up ${provider.names[0]}(), which stays as it is.`)
      }
      return !file
    })
    if (missing.length === 0) return

    const list = await markRootProviders(tree, context, application)
    if (!list || !isOnlyList(list)) throw new SchematicsException(howToAddByHand(application, missing))
    const { fileName } = list.getSourceFile()
    tree.overwrite(fileName, withProviders(list, missing))
    if (!missing.some(({ names }) => names[0] === 'provideSync')) return
    context.logger.info(`List the models to sync under "models" in ${fileName.slice(1)}.`)
    return raiseDefaultBudget(application.name)
  }
}

async function markRootProviders(
  tree: Tree,
  context: SchematicContext,
  application: Application,
): Promise<ts.ArrayLiteralExpression | undefined> {
  const rule = addRootProvider(application.name, ({ code }) => code`${MARKER}`)
  try {
    await callRule(rule, tree, context).forEach(() => undefined)
  } catch (error) {
    context.logger.warn(error instanceof Error ? error.message : String(error))
    return undefined
  }
  const marker = startUpFiles(tree, application)
    .flatMap(identifiersIn)
    .find(({ text }) => text === MARKER)
  return marker && ts.isArrayLiteralExpression(marker.parent) ? marker.parent : undefined
}

function howToAddByHand({ name }: Application, providers: readonly Provider[]): string {
  const imports: string[] = []
  const use = (imported: string, module: string): string => {
    imports.push(`import { ${imported} } from '${module}'`)
    return imported
  }
  const code = providers.map((provider) => `${provider.write(use).join('\n').replaceAll('\t', '  ')},`)
  const advice = `The root providers of "${name}" are not a plain array, so no file was changed. Add these to them:`
  return [advice, '', ...imports, '', ...code].join('\n')
}
