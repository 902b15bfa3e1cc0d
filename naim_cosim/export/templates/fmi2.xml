<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="{{ block.name }}" guid="{{ token }}"
    description="{{ block.description }}" generationTool="{{ tool }}"
    variableNamingConvention="flat" numberOfEventIndicators="0">
  <CoSimulation modelIdentifier="{{ block.name }}" canHandleVariableCommunicationStepSize="true"
      canNotUseMemoryManagementFunctions="true" canGetAndSetFMUstate="true" canSerializeFMUstate="true">
    <SourceFiles>
{% for file in c_files %}
      <File name="{{ file }}"/>
{% endfor %}
    </SourceFiles>
  </CoSimulation>
{% include "fmi_common.xml" %}
  <ModelVariables>
{% for row in rows %}
    <ScalarVariable{{ row.identity | xmlattr }}>
      <{{ {"real": "Real", "integer": "Integer", "boolean": "Boolean"}[row.kind] }}{{ row.value | xmlattr }}/>
    </ScalarVariable>
{% endfor %}
  </ModelVariables>
  <ModelStructure>
    <Outputs>
{% for reference in outputs %}
      <Unknown index="{{ reference + 1 }}" dependencies=""/>
{% endfor %}
    </Outputs>
    <InitialUnknowns>
{% for reference in outputs %}
      <Unknown index="{{ reference + 1 }}"/>
{% endfor %}
    </InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
